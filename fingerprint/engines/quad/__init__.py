"""The quad method of Sonnleitner and Widmer: finds tracks whatever their tempo and pitch."""
