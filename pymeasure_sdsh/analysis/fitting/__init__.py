"""The delay, the floor, the spurs and the laser's smooth spectrum."""
