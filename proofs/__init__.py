"""The long checks of the guard and the steering, which the suite leaves out."""
