"""A model of the ECP5's MULT18X18D, for which Yosys has none. It knows only the input registers."""


def _pins(name, count):
    return ", ".join(f"{name}{n}" for n in reversed(range(count)))


MULTIPLIER_MODEL = f"""
module MULT18X18D #(parameter REG_INPUTA_CLK = "NONE", REG_INPUTB_CLK = "NONE") (
    input CLK0, CE0, RST0, SIGNEDA, SIGNEDB, SOURCEA, SOURCEB,
    input {_pins("A", 18)}, {_pins("B", 18)}, {_pins("C", 18)},
    output {_pins("P", 36)}
);
  wire [17:0] at_a = SOURCEA ? 18'd0 : {{{_pins("A", 18)}}};
  wire [17:0] at_b = SOURCEB ? 18'd0 : {{{_pins("B", 18)}}};
  reg [17:0] held_a = 0, held_b = 0;
  always @(posedge CLK0)
    if (RST0) {{held_a, held_b}} <= 0;
    else if (CE0) {{held_a, held_b}} <= {{at_a, at_b}};
  wire [17:0] a = REG_INPUTA_CLK == "CLK0" ? held_a : at_a;
  wire [17:0] b = REG_INPUTB_CLK == "CLK0" ? held_b : at_b;
  assign {{{_pins("P", 36)}}} = {{{{18{{SIGNEDA & a[17]}}}}, a}} * {{{{18{{SIGNEDB & b[17]}}}}, b}};
endmodule
"""
