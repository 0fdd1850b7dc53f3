"""What Yosys is told before it maps a design to the ECP5."""

COMPARISON_FILE = "comparisons.map"

# Yosys builds `a > b` from a carry chain and a test for equality, and the test's LUTs are the
# slower. The sign of a difference needs the chain alone.
COMPARISON_MAP = """\
(* techmap_celltype = "$lt $le $gt $ge" *)
module comparison_by_sign (A, B, Y);
  parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
  parameter _TECHMAP_CELLTYPE_ = "";
  parameter [A_WIDTH-1:0] _TECHMAP_CONSTMSK_A_ = 0;
  parameter [B_WIDTH-1:0] _TECHMAP_CONSTMSK_B_ = 0;
  input [A_WIDTH-1:0] A;
  input [B_WIDTH-1:0] B;
  output [Y_WIDTH-1:0] Y;

  // Narrow operands and constants are better off in LUTs.
  wire _TECHMAP_FAIL_ = A_WIDTH <= 8 || B_WIDTH <= 8
    || &_TECHMAP_CONSTMSK_A_ || &_TECHMAP_CONSTMSK_B_;

  localparam TOP = A_WIDTH > B_WIDTH ? A_WIDTH : B_WIDTH;
  localparam SWAP = _TECHMAP_CELLTYPE_ == "$gt" || _TECHMAP_CELLTYPE_ == "$le";
  localparam INVERT = _TECHMAP_CELLTYPE_ == "$ge" || _TECHMAP_CELLTYPE_ == "$le";
  wire [TOP:0] a = {{TOP + 1 - A_WIDTH{A_SIGNED ? A[A_WIDTH-1] : 1'b0}}, A};
  wire [TOP:0] b = {{TOP + 1 - B_WIDTH{B_SIGNED ? B[B_WIDTH-1] : 1'b0}}, B};
  wire [TOP:0] difference = SWAP ? b - a : a - b;
  assign Y = INVERT ? !difference[TOP] : difference[TOP];
endmodule
"""

# ABC trades away the speed of every path that it takes to be shorter than the longest. At its usual
# 300 ps for a wire, a third of what routing gives, chains of eight LUTs look harmless.
_WIRE_PS = 900
_ABC_SCRIPT = f"+&scorr;&sweep;&dc2;&dch,-f,-r;&if,-W,{_WIRE_PS};&mfs"  # otherwise Yosys's own

# Yosys heeds a memory's `no_rw_check` only in Verilog, where it finds the read register itself.
PREPARATION = f"""\
scratchpad -set abc9.script {_ABC_SCRIPT}
techmap -map {COMPARISON_FILE}
proc
memory_collect a:no_rw_check
setparam -set RD_COLLISION_X_MASK 1'b1 a:no_rw_check t:$mem_v2 %i"""
OPTIONS = "-nowidelut"  # at that delay for a wire, ABC would spend far more area on wide LUTs
