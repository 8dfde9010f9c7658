"""The files of deploy/, checked and run as far as that goes without Docker, Kubernetes and Grafana."""
