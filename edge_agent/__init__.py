"""The roadside: sensors in, the guard, local control, signal drivers out, and the uplink."""
