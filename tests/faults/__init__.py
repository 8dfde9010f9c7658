"""The fault harness: records flow while servers and services are broken, and the counts must stay exact."""
