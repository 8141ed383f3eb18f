// A bundle of wires passes stages of faulty NAND gates, each fed by two random wires.
// The goal is that over a tenth of the wires end up wrong.
dtmc

const int SIZE; // wires
const int STAGES = 8;
const double FAULT = 0.02;

formula both = (inputs/SIZE) * (inputs/SIZE);
formula high = (1-both) * (1-FAULT) + both * FAULT;

module bundle
  stage : [0..STAGES];
  gate : [0..SIZE];
  inputs : [0..SIZE] init SIZE;
  outputs : [0..SIZE];

  [] stage<STAGES & gate<SIZE & outputs<SIZE ->
    high : (gate'=gate+1) & (outputs'=outputs+1) + 1-high : (gate'=gate+1);
  [] stage<STAGES & gate=SIZE -> (stage'=stage+1) & (gate'=0) & (inputs'=outputs) & (outputs'=0);
  [] stage=STAGES -> true;
endmodule

label "goal" = stage=STAGES & 10*inputs < 9*SIZE;
