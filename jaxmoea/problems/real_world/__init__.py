"""Published designs, whose true fronts are not known. It uses no other suite."""
