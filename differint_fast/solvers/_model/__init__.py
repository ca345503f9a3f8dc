"""What the user gives: the arguments, the functions and their Jacobian."""
