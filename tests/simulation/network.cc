#include "tests/simulation/network.h"

#include "common/base/status.h"
#include "tests/simulation/machine.h"

namespace varve::simulation {

void Network::Send(PeerMessage message) {
  Machine& to = MachineOf(message.to);
  if ((intercept && intercept(message)) || !Reaches(MachineOf(message.from.node), to)) return;
  if (scheduler_.Chance(0.1)) message = ThroughCodec(message);
  Carry([&to, message = std::move(message)] { to.Receive(message); });
}

void Network::Carry(Action arrive) {
  const Weather& weather = settings_.weather;
  if (scheduler_.Chance(weather.message_loss)) return;
  if (scheduler_.Chance(weather.message_repeat))
    scheduler_.After(scheduler_.Spread(8s, 12), arrive);
  scheduler_.After(settings_.Delay(scheduler_, weather.network_delay), std::move(arrive));
}

PeerMessage Network::ThroughCodec(const PeerMessage& message) {
  std::string bytes;
  ByteWriter out(bytes);
  EncodePeerMessage(message, out);
  ByteReader in(bytes);
  absl::StatusOr<PeerMessage> decoded = DecodePeerMessage(in);
  scheduler_.Require(decoded.ok() && in.position() == bytes.size(),
                     "a message did not decode in full: {}", MessageOf(decoded.status()));
  return std::move(decoded).value_or(message);
}

void TraceMessage(Scheduler& scheduler, const PeerMessage& message) {
  const auto trace = [&](std::string_view format, const auto&... values) {
    scheduler.Trace(format, message.to, message.shard, message.from.node, message.from.start,
                    message.epoch, values...);
  };
  if (const auto* append = std::get_if<peer::Append>(&message.body)) {
    trace("n{} s{} from n{}.{} e{}: append {} after e{}#{} committed #{} round {} attempt {}{}",
          append->records.size(), append->previous.epoch, append->previous.sequence,
          append->committed, append->round, append->attempt,
          append->or_snapshot ? " or snapshot" : "");
  } else if (const auto* ack = std::get_if<peer::Ack>(&message.body)) {
    trace("n{} s{} from n{}.{} e{}: ack #{} round {} attempt {}", ack->synced, ack->round,
          ack->attempt);
  } else if (const auto* reject = std::get_if<peer::Reject>(&message.body)) {
    trace("n{} s{} from n{}.{} e{}: reject, try e{}#{} attempt {}", reject->hint.epoch,
          reject->hint.sequence, reject->attempt);
  } else if (const auto* reply = std::get_if<peer::ProbeReply>(&message.body)) {
    trace("n{} s{} from n{}.{} e{}: its log ends at e{}#{} suspect={}", reply->last.epoch,
          reply->last.sequence, reply->suspect);
  } else {
    trace("n{} s{} from n{}.{} e{}: probe");
  }
}

}  // namespace varve::simulation
