"""A board without hardware: the receiver's Verilog, compiled and fed at its pins."""
