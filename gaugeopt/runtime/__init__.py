"""Time, threads, processes and clusters: where work runs, and when it stops."""
