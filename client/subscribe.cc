#include "client/call.h"
#include "client/client.h"
#include "client/messages.h"
#include "protos/api/watched_stream.h"

namespace varve::client {

absl::Status Client::Subscribe(const SubscribeRequest& request,
                               const std::function<absl::Status(const Changes&)>& receive) const {
  VARVE_RETURN_IF_ERROR(CheckSendable("table name", request.table));
  v1::SubscribeRequest message;
  message.set_database(options().database);
  message.set_table(request.table);
  message.set_cursor(request.cursor);
  message.set_from_now(request.from_now);
  message.set_stop_at_end(request.stop_at_end);

  // The receiver's own failure is never a reason to retry.
  absl::Status received;
  VARVE_RETURN_IF_ERROR(
      transport_->Persist([&](const Transport::Attempt& attempt, bool& progressed) -> absl::Status {
        WatchedStream<v1::SubscribeResponse> stream([&](auto* context, auto* queue) {
          return attempt.stub->PrepareAsyncSubscribe(context, message, queue);
        });
        for (v1::SubscribeResponse response; received.ok(); progressed = true) {
          const Duration asked_at = SystemClock().Elapsed();
          const Cancellation silence(
              [&] { return SystemClock().Elapsed() - asked_at >= options().attempt_timeout; });
          const absl::StatusOr<bool> more = stream.Next(response, silence);
          // A coordinator cancels when it stops, and when the receiver is slow.
          if (absl::IsCancelled(more.status()))
            return absl::UnavailableError("the stream broke off");
          if (!more.value_or(false)) return more.status();
          VARVE_ASSIGN_OR_RETURN(const Changes changes, FromMessage(response));
          received = receive(changes);
          message.set_cursor(changes.cursor);
        }
        return absl::OkStatus();
      }));
  return received;
}

}  // namespace varve::client
