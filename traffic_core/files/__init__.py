"""Reading and writing sites and road graphs, as people save them."""
