// An AD9361 on a 40 MHz crystal, as far as tuning it can tell, written from ADI's UG-671.
//
// Its PLLs lock only within their ranges, and it receives only after its calibrations. Its power
// meter reads a quiet antenna. Tuning and gain do nothing to `heard`, which goes to `pins` as it
// is unless the test sequence is on.
module ad9361 (
    input resetb, cs_n, sclk, mosi,
    output reg miso,
    input data_clk,
    input [13:0] heard,  // for each period of DATA_CLK: RX_FRAME twice, above two words
    output [13:0] pins
);
  localparam [3:0] WAIT = 0, ALERT = 5, TRANSMIT = 6, RECEIVE = 8;
  localparam [7:0] FILTER = 8'h80, CALIBRATIONS = 8'h83;

  reg [7:0] memory[0:1023];
  reg [3:0] state;
  reg [7:0] running, calibrated;  // bits of register 016
  reg bbpll_locked, pump_calibrated, rx_locked, testing, two_channels, intact;

  // The SPI port: 16 bits of instruction, then 8 of data.
  reg [4:0] count;
  reg [22:0] shifted;
  reg [7:0] answer;
  always @(posedge sclk) miso <= count[4] & answer[~count[2:0]];
  always @(negedge sclk, negedge resetb)
    if (!resetb) reset_chip;
    else if (!cs_n) begin
      if (count == 15 && !shifted[14]) read({shifted[8:0], mosi});
      if (count == 23 && shifted[22]) write(shifted[16:7], {shifted[6:0], mosi});
      shifted = {shifted[21:0], mosi};
      count = count == 23 ? 0 : count + 1;
    end
  initial reset_chip;

  task reset_chip;
    integer address;
    begin
      for (address = 0; address < 1024; address = address + 1) memory[address] = 0;
      {memory['h002], memory['h003], memory['h009], memory['h010]} = 32'h5F_5F_10_C0;
      {memory['h013], memory['h014], memory['h015], memory['h057]} = 32'h01_13_08_3C;
      {count, answer, running, calibrated} = 0;
      {bbpll_locked, pump_calibrated, rx_locked, testing, two_channels, intact} = 0;
      state = WAIT;
    end
  endtask

  task read(input [9:0] address);
    reg [15:0] capacitance;
    begin
      // The slower the filter's tuning clock, the larger its capacitors.
      capacitance = 16'd7 * {memory['h1F9][0], memory['h1F8]};
      if (!calibrated[7]) capacitance = 0;
      case (address)
        'h016: begin  // a calibration takes as long as one read
          answer = running;
          calibrated = calibrated | running;
          running = 0;
        end
        'h017: answer = {4'd0, state};
        'h037: answer = 8'h0A;
        'h05E: answer = {bbpll_locked, 7'd0};
        'h161: answer = power_word(memory['h109][6:0]);
        'h163: answer = power_word(memory['h10C][6:0]);
        'h1E6: answer = 8'd1;
        'h1EB: answer = {2'd0, capacitance[9:4]};
        'h1EC: answer = {4'd0, capacitance[3:0]};
        'h244: answer = {pump_calibrated, 7'd0};
        'h247: answer = {6'd0, rx_locked, 1'd0};
        default: answer = memory[address];
      endcase
    end
  endtask

  // In quarters of a dB below full scale: -35 dBFS at the highest gain, and 1 dB less a step.
  function [7:0] power_word(input [6:0] gain);
    power_word = gain < 48 ? 8'd255 : 8'd140 + 8'd4 * (8'd76 - {1'd0, gain});
  endfunction

  task write(input [9:0] address, input [7:0] value);
    begin
      memory[address] = value;
      case (address)
        'h014:
          if (!bbpll_locked) state = WAIT;
          else if (value[5]) state = TRANSMIT;
          else if (value[6] && !memory['h013][0] && rx_locked && calibrated == CALIBRATIONS)
            state = state == WAIT ? WAIT : RECEIVE;
          else if (value[2] || state != WAIT) state = ALERT;
        'h016: running = value & (state == ALERT && rx_locked ? CALIBRATIONS : FILTER);
        'h03F:  // 715 to 1430 MHz
          if (value[2])
            bbpll_locked = memory['h009][4:0] == 7 && memory['h044] >= 17 && memory['h044] <= 35;
        'h231:  // 6 to 12 GHz, from the doubled crystal
          rx_locked = pump_calibrated && memory['h2AB][0] && memory['h2AC][7]
              && memory['h232] == 0 && value >= 75 && value <= 150;
        'h23D: if (value[2] && state == ALERT) pump_calibrated = 1;
        default: ;
      endcase
      testing = state == RECEIVE && memory['h3F4] == 8'h09;
      two_channels = memory['h010][2];
      // The FPGA reads well with the clock delayed by up to 4 steps, or the data by up to 10.
      intact = memory['h006][7:4] <= 4 && memory['h006][3:0] <= 10 && memory['h012][4]
          && memory['h03D] == 8'hFF && memory['h03E] == 8'h0F;
    end
  endtask

  // The test sequence. A sample's high halves go first, and each antenna gets the same sample.
  reg [15:0] prbs = 16'h0A54;
  reg [1:0] period = 0;
  reg [13:0] test_pins = 0;
  wire last = period[0] && (period[1] || !two_channels);
  wire [11:0] i = prbs[15:4];
  wire [11:0] q = {prbs[0], prbs[1], prbs[2], prbs[3], prbs[4], prbs[5],
                   prbs[6], prbs[7], prbs[8], prbs[9], prbs[10], prbs[11]};
  wire frame = two_channels ? !period[1] : !period[0];
  wire [11:0] words = period[0] ? {q[5:0], i[5:0]} : {q[11:6], i[11:6]};
  always @(posedge data_clk)
    if (testing) begin
      test_pins <= {frame, frame, words[11:1], words[0] & intact};
      period <= last ? 2'd0 : period + 2'd1;
      if (last) prbs <= {prbs[14:0], ^(prbs & 16'hFFF6)};
    end
  assign pins = testing ? test_pins : heard;
endmodule
