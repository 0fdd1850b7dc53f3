"""`make regression`: the long tests, in parts that can be stopped and resumed."""
