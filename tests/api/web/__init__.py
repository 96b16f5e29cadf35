"""A package, so that these tests share one browser and one service and then end them."""
