// The simulator works out all logic behind a top-level input at every evaluation, and reset reaches
// nearly all of it. Behind a register, that logic runs once a clock instead of three times.
module board(input clk, input rst, input rx, output tx, output busy);
  reg late_rst = 0;
  always @(posedge clk) late_rst <= rst;
  system system(.clk(clk), .rst(late_rst), .rx(rx), .tx(tx), .busy(busy));
endmodule
