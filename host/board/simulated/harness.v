// The receiver's pins that driver.cpp works. No chip answers on SPI.
module harness (
    input clk, rst, radio_clk, pps, uart_rx,
    input [13:0] radio_pins,
    output uart_tx,
    output [7:0] leds
);
  // The FPGA's input registers.
  reg [13:0] captured = 0, presented = 0;
  always @(posedge radio_clk) {presented, captured} <= {captured, radio_pins};

  prach_receiver receiver (
      .clk(clk), .rst(rst), .radio_clk(radio_clk), .radio_rst(1'b0), .pps(pps), .leds(leds),
      .uart_rx(uart_rx), .uart_tx(uart_tx),
      .radio__rx_data(presented[11:0]), .radio__rx_frame(presented[13:12]),
      .radio__resetb(), .radio__spi_cs_n(), .radio__spi_clk(), .radio__spi_mosi(),
      .radio__spi_miso(1'b0)
  );
endmodule
