// Runs prach_detector from 32-bit commands on standard input, and prints what comes out.
// harness.py speaks this protocol, and writes the two included files.
`timescale 1ns / 1ps

module harness (
`ifndef FREE_RUNNING
    input clk
`endif
);
`ifdef FREE_RUNNING
  reg clk = 0;
  always #2.5 clk = ~clk;
`endif

  localparam SAMPLE = 0, SYNC = 1, RESTART = 2, SETTINGS = 3, PACE = 4, TAPS = 5, READY = 6;
  localparam PAIR = 7, ROW = 8, SEARCH = 9;  // each is followed by one more word
  localparam STDIN = 32'h8000_0000, CLOCK = 65536;

  reg rst = 1;
  reg [47:0] samples = 0;
  reg sample_valid = 0;
  reg [13:0] restart = 0;
  reg restart_valid = 0;
  reg [479:0] settings = 0;
  reg [319:0] search = 0;
  reg [37:0] row = 0;
  reg row_valid = 0;
  reg ready = 1;
  reg taps = 0;
  wire [32:0] report;
  wire report_valid;
  wire [255:0] counters;
  wire [63:0] search_counters;
  wire busy;

  prach_detector dut (
      `include "ports.vh"
      .clk(clk), .rst(rst), .busy(busy),
      .i__valid(sample_valid), .rows__payload(row), .rows__valid(row_valid),
      .restart__payload(restart), .restart__valid(restart_valid),
      .o__payload(report), .o__valid(report_valid), .o__ready(ready)
  );

  reg [63:0] clocks = 0;
  reg [31:0] command, more;
  integer input_file = STDIN;
  integer pace = CLOCK;  // time from one sample to the next
  integer owed = 0;
  integer patience = 0;  // clocks left for a SYNC

  always @(posedge clk) begin
    clocks <= clocks + 1;
    rst <= clocks < 3;
    sample_valid <= 0;
    restart_valid <= 0;
    row_valid <= 0;

    if (!rst) begin
      if (report_valid && ready) $display("word %h %0d", report, clocks);
      if (dut.tap_sequence_end) $display("end %0d", clocks - 1);
      if (taps) begin
        `include "taps.vh"
      end

      if (owed >= CLOCK) owed <= owed - CLOCK;
      else if (patience != 0) begin
        patience <= patience - 1;
        if (patience == 1 || !busy || !ready) begin
`ifdef CAN_SEARCH
          $display("windows %h", search_counters);
`endif
          $display("%0s %h %0d", patience == 1 ? "hung" : "sync", counters, clocks);
          $fflush;
          patience <= 0;
        end
      end else if ($fread(command, input_file) != 4) $finish;
      else begin
        more = 0;
        if (command[31:24] >= PAIR) begin
          if ($fread(more, input_file) != 4) $finish;
        end
        case (command[31:24])
          SAMPLE, PAIR: begin
            samples <= {more[23:0], command[23:0]};
            sample_valid <= 1;
            owed <= owed + pace - CLOCK;
          end
          SYNC: begin
            patience <= {8'b0, command[23:0]};
            owed <= owed + 8 * CLOCK;  // for the last sample to reach `busy`
          end
          RESTART: begin
            restart <= command[13:0];
            restart_valid <= 1;
          end
          ROW: begin
            row <= {command[5:0], more};
            row_valid <= 1;
          end
          SETTINGS: settings <= {settings[455:0], command[23:0]};
          SEARCH: search <= {search[287:0], more};
          PACE: pace <= {8'b0, command[23:0]};
          TAPS: taps <= command[0];
          READY: ready <= command[0];
          default: $finish;
        endcase
      end
    end
  end
endmodule
