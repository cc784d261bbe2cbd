#pragma once

#include <atomic>
#include <functional>
#include <string>

#include "common/system/memory_share.h"
#include "common/system/memory_shares.h"
#include "google/protobuf/message_lite.h"
#include "grpcpp/support/byte_buffer.h"

namespace varve {

// Lets the large messages of a method in only as fast as there is memory for them. gRPC takes in a
// unary call's message before its handler runs, so the method must be served as a stream, whose
// message flow control keeps with the sender until it is read. Thread-safe.
class Intake {
 public:
  // A message that has not been parsed, and the memory that is counted for it. Moving it leaves
  // the bytes with the original too.
  struct Arrival {
    MemoryShare::Claim claim;
    grpc::ByteBuffer bytes;
  };
  // Fills in the bytes. It may give up the claim if they are long in coming.
  using Read = std::function<bool(Arrival&)>;

  // `budget` must outlive it.
  explicit Intake(MemoryBudget& budget)
      : budget_(budget), share_(budget, share::ArrivingWrites(budget)) {}

  // Waits for room, and then calls `read`. A size is not known before the message has arrived, so
  // the room is that of the largest recent one. CANCELLED if no message comes.
  absl::StatusOr<Arrival> Receive(const Read& read);

  // Waits for `bytes` in all, which take the place of the arrival's own memory.
  absl::Status Admit(Arrival& arrival, uint64_t bytes, Reservation& memory);

 private:
  absl::StatusOr<Arrival> ReadInto(MemoryShare::Claim claim, const Read& read);

  MemoryBudget& budget_;
  MemoryShare share_;
  std::atomic<uint64_t> expected_ = share_.limit();
};

// False if the bytes are not such a message. They are left as they were.
bool ParseMessage(const grpc::ByteBuffer& bytes, google::protobuf::MessageLite& message);

}  // namespace varve
