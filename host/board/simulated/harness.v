`include "ad9361.v"

// The receiver's pins that driver.cpp works.
module harness (
    input clk, rst, radio_clk, pps, uart_rx, has_chip,
    input [13:0] radio_pins,
    output uart_tx,
    output [7:0] leds
);
  wire resetb, cs_n, sclk, mosi, miso;
  wire [13:0] chip_pins;
  ad9361 chip (
      .resetb(resetb), .cs_n(cs_n), .sclk(sclk), .mosi(mosi), .miso(miso),
      .data_clk(radio_clk), .heard(radio_pins), .pins(chip_pins)
  );

  // The FPGA's input registers.
  reg [13:0] captured = 0, presented = 0;
  always @(posedge radio_clk) {presented, captured} <= {captured, has_chip ? chip_pins : radio_pins};

  prach_receiver receiver (
      .clk(clk), .rst(rst), .radio_clk(radio_clk), .radio_rst(1'b0), .pps(pps), .leds(leds),
      .uart_rx(uart_rx), .uart_tx(uart_tx),
      .radio__rx_data(presented[11:0]), .radio__rx_frame(presented[13:12]),
      .radio__resetb(resetb), .radio__spi_cs_n(cs_n), .radio__spi_clk(sclk),
      .radio__spi_mosi(mosi), .radio__spi_miso(has_chip && miso)
  );
endmodule
