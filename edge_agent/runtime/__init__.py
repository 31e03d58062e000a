"""An edge process: its loop, its uplink, its disk thread, HTTP and systemd."""
