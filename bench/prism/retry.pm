// A file goes chunk by chunk over a lossy line. The goal is that the sender gives up.
dtmc

const int SIZE; // chunks
const int TRIES = 20;

module sender
  chunk : [0..SIZE];
  failures : [0..TRIES];
  // 0 send, 1 frame under way, 2 acknowledgement under way, 3 timed out, 4 acknowledged
  phase : [0..4];
  received : bool;

  [] phase=0 & chunk<SIZE & failures<TRIES -> (phase'=1);
  [] phase=1 -> 0.98 : (phase'=2) & (received'=true) + 0.02 : (phase'=3);
  [] phase=2 -> 0.99 : (phase'=4) + 0.01 : (phase'=3);
  [] phase=3 & failures<TRIES -> (phase'=0) & (failures'=failures+1);
  [] phase=4 & chunk<SIZE -> (phase'=0) & (chunk'=chunk+1) & (failures'=0) & (received'=false);
  [] phase=0 & (chunk=SIZE | failures=TRIES) -> true;
endmodule

label "goal" = failures=TRIES;
