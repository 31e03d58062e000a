"""The street of Zhou and Seferoglu's paper, where time is in slots: its simulator, its routes and its figures."""
