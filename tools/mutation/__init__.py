"""`make mutate`: puts small faults into a copy of the gateware, to see if the tests notice."""
