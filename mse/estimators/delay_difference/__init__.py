"""The delay-difference model of Deriso and Schnute, and of Allen and Clark."""
