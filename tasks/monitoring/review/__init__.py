"""What people decide about plays, and the record that lets them undo it."""
