"""The session, its folder, the loop over a device's jobs, and the intake of counts files."""
