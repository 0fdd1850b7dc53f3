// The ULX3S design in the place of the simulated board's receiver, and the ECP5 primitives that it
// uses, without their delays.

module IB (input I, output O); assign O = I; endmodule
module OBZ (input I, T, output O); assign O = I & ~T; endmodule

module FD1S3AX #(parameter GSR = "") (input CK, D, output reg Q);
  initial Q = 0;
  always @(posedge CK) Q <= D;
endmodule

// The global reset reaches the registers by no wire. Here they only start at their initial values.
module SGSR (input CLK, GSR); endmodule

// It has no oscillator: the bench drives its input at the rate that the dividers would make.
module EHXPLLL #(parameter CLKI_DIV = 1, CLKFB_DIV = 1, CLKOP_DIV = 1, CLKOP_CPHASE = 0,
                 CLKOP_FPHASE = 0, CLKOP_ENABLE = "", FEEDBK_PATH = "")
                (input CLKI, CLKFB, RST, STDBY, PHASESEL0, PHASESEL1, PHASEDIR, PHASESTEP,
                 PHASELOADREG, PLLWAKESYNC, ENCLKOP, output CLKOP, LOCK);
  assign CLKOP = CLKI & 25 * CLKFB_DIV == 100 * CLKI_DIV, LOCK = ~RST & ~STDBY;
endmodule

module prach_receiver (
    input clk, rst, radio_clk, radio_rst, pps, uart_rx, radio__spi_miso,
    input [11:0] radio__rx_data,
    input [1:0] radio__rx_frame,
    output uart_tx, radio__resetb, radio__spi_cs_n, radio__spi_clk, radio__spi_mosi,
    output [7:0] leds
);
  wire esp32_is_quiet;
  assign {radio__resetb, radio__spi_cs_n, radio__spi_clk, radio__spi_mosi} = 4'b0100;
  prach_ulx3s_85f fpga (
      .clk25_0__io(clk), .pps_0__io(pps), .esp32_0__gpio0__io(esp32_is_quiet),
      .uart_0__rx__io(uart_rx && esp32_is_quiet), .uart_0__tx__io(uart_tx),
      .led_0__io(leds[0]), .led_1__io(leds[1]), .led_2__io(leds[2]), .led_3__io(leds[3]),
      .led_4__io(leds[4]), .led_5__io(leds[5]), .led_6__io(leds[6]), .led_7__io(leds[7])
  );
endmodule
