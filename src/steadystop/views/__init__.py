"""Private. Results made visible: terminal, JSON, plots, HTML, Prometheus."""
