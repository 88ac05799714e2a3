"""Tables of bursts, with every definition of width turned into one."""
