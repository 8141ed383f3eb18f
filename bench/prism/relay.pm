// Messages wander round a ring of relays until they are delivered or a spy sees who passed them on.
// The goal is that the true sender, relay 0, is seen more often than all others together.
dtmc

const int SIZE; // messages
const int RELAYS = 12;

module crowd
  sent : [0..SIZE];
  holder : [0..RELAYS-1];
  sender_seen : [0..SIZE];
  others_seen : [0..SIZE];
  // 0 held, 1 passed to an honest relay, 2 passed to a spy, 3 over
  phase : [0..3];

  [] phase=0 & sent<SIZE -> 0.7 : (phase'=1) + 0.1 : (phase'=2) + 0.2 : (phase'=3) & (holder'=0);
  [] phase=1 ->
    0.5 : (phase'=0) & (holder'=mod(holder+1, RELAYS)) +
    0.5 : (phase'=0) & (holder'=mod(holder+5, RELAYS));
  [] phase=2 & holder=0 & sender_seen<SIZE -> (phase'=3) & (sender_seen'=sender_seen+1);
  [] phase=2 & holder>0 & others_seen<SIZE ->
    (phase'=3) & (holder'=0) & (others_seen'=others_seen+1);
  [] phase=3 & sent<SIZE -> (phase'=0) & (sent'=sent+1);
  [] phase=0 & sent=SIZE -> true;
endmodule

label "goal" = sent=SIZE & sender_seen>others_seen;
