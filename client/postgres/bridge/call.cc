#include "client/postgres/bridge/call.h"

#include <sys/eventfd.h>

#include <csignal>
#include <map>
#include <thread>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_split.h"
#include "common/base/status.h"
#include "common/base/time_zone.h"

// Only the backend's thread uses these members, apart from the outbox.
struct VarveCall {
  std::shared_ptr<varve::postgres::Outbox> outbox;
  varve::Batch batch;
  std::vector<VarveColumn> columns;
  std::string tag_text;
  std::vector<VarveTag> tag_views;
  std::string message = "out of memory";
  absl::StatusCode code = absl::StatusCode::kResourceExhausted;
  bool has_ended = false;
};

namespace varve::postgres {
namespace {

constexpr size_t kItemsAhead = 2;

struct Connection {
  client::Client client;
  // Ends the retries of every call on this connection.
  std::stop_source abandon;
};

// A backend keeps its connections, so that a query need not wait for a handshake.
absl::StatusOr<Connection> Connect(client::ClientOptions options, Access access) {
  using Key = std::tuple<Access, std::vector<std::string>, std::string, std::string, std::string,
                         bool, std::string, Duration>;
  static std::mutex mutex;
  static std::map<Key, Connection> connections;
  const Key key{access,      options.addresses, options.database, options.token, options.token_file,
                options.tls, options.tls_ca,    options.deadline};
  const std::lock_guard lock(mutex);
  std::erase_if(connections, [](const auto& each) { return each.second.abandon.stop_requested(); });
  if (const auto found = connections.find(key); found != connections.end()) return found->second;
  const std::stop_source abandon;
  options.stop = abandon.get_token();
  VARVE_ASSIGN_OR_RETURN(client::Client client, client::Client::Create(std::move(options)));
  return connections.emplace(key, Connection{std::move(client), abandon}).first->second;
}

client::ClientOptions OptionsOf(const VarveTarget& target) {
  client::ClientOptions options{.token = TextOrEmpty(target.token),
                                .token_file = TextOrEmpty(target.token_file),
                                .tls = target.tls,
                                .tls_ca = TextOrEmpty(target.tls_ca),
                                .deadline = std::chrono::seconds(target.retry_seconds)};
  if (target.addresses != nullptr)
    options.addresses = absl::StrSplit(target.addresses, absl::ByAnyChar(", "), absl::SkipEmpty());
  if (target.database != nullptr) options.database = target.database;
  return options;
}

absl::Status RunWork(const client::ClientOptions& options, Access access, const Work& work,
                     Outbox& outbox) try {
  VARVE_ASSIGN_OR_RETURN(Connection connection, Connect(options, access));
  // A cancelled write that was retried later could overwrite the session's next one.
  const std::stop_callback abandon(outbox.stop().get_token(), [&] {
    if (access == Access::kChanges) connection.abandon.request_stop();
  });
  absl::Status status = work(connection.client, outbox);
  // The next call then reads the token's file again.
  if (absl::IsUnauthenticated(status)) connection.abandon.request_stop();
  return status;
} catch (const std::exception& error) {
  return absl::InternalError(error.what());
}

VarveText ViewOf(std::string_view text) { return {text.data(), text.size()}; }

void ShowBatch(Delivery delivery, VarveCall& call, VarveBatch& out) {
  const Batch& batch = call.batch = std::move(delivery.batch);
  call.columns.clear();
  for (const Column& column : batch.columns) {
    call.columns.push_back(
        {{batch.fields[call.columns.size()].name.c_str(), static_cast<VarveType>(column.type)},
         column.size(),
         column.words.data(),
         column.rows.empty() ? nullptr : column.rows.data(),
         column.text.data()});
  }
  out = {delivery.first_row,   batch.size(),        batch.times.data(), batch.device_of_row.data(),
         batch.devices.size(), call.columns.size(), call.columns.data()};
}

}  // namespace

absl::Status Outbox::Put(Item item) {
  {
    std::unique_lock lock(mutex_);
    taken_.wait(lock, stop_.get_token(),
                [this]() ABSL_NO_THREAD_SAFETY_ANALYSIS { return items_.size() < kItemsAhead; });
    if (stop_.stop_requested()) return absl::CancelledError("the call was closed");
    items_.push_back(std::move(item));
  }
  eventfd_write(VarveWakeDescriptor(), 1);
  return absl::OkStatus();
}

std::optional<Outbox::Item> Outbox::Take() {
  const std::lock_guard lock(mutex_);
  if (items_.empty()) return std::nullopt;
  Item item = std::move(items_.front());
  items_.pop_front();
  taken_.notify_one();
  return item;
}

VarveCall* StartCall(const VarveTarget& target, Access access, Work work) {
  if (VarveWakeDescriptor() < 0) return nullptr;
  auto call = std::make_unique<VarveCall>(VarveCall{std::make_shared<Outbox>()});
  // A thread starts with the mask of the one that made it.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  const absl::Cleanup unblock = [&] { pthread_sigmask(SIG_SETMASK, &before, nullptr); };
  std::thread([options = OptionsOf(target), access, work = std::move(work), outbox = call->outbox] {
    WithoutThrowing([&] { return outbox->Put(RunWork(options, access, work, *outbox)).ok(); });
  }).detach();
  return call.release();
}

Delivery CountOf(uint64_t count) {
  Delivery delivery;
  delivery.batch.AddRow(delivery.batch.devices.Add("", ""), static_cast<int64_t>(count));
  return delivery;
}

}  // namespace varve::postgres

int VarveWakeDescriptor() noexcept {
  // The backend's thread asks first, before it starts any other.
  static int descriptor = -1;
  if (descriptor < 0) descriptor = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
  return descriptor;
}

VarveProgress VarvePoll(VarveCall* call, VarveBatch* batch) noexcept try {
  using varve::postgres::Delivery;
  if (call->has_ended) return call->code == absl::StatusCode::kOk ? kVarveEnded : kVarveFailed;
  // Whatever is put after this reset makes the descriptor readable again.
  eventfd_t wakes = 0;
  eventfd_read(VarveWakeDescriptor(), &wakes);
  std::optional<varve::postgres::Outbox::Item> item = call->outbox->Take();
  if (!item) return kVarveWaiting;
  if (auto* const delivery = std::get_if<Delivery>(&*item)) {
    varve::postgres::ShowBatch(std::move(*delivery), *call, *batch);
    return kVarveGotBatch;
  }
  if (auto* const warning = std::get_if<std::string>(&*item)) {
    call->message = std::move(*warning);
    return kVarveGotWarning;
  }
  call->message = varve::MessageOf(std::get<absl::Status>(*item));
  call->code = std::get<absl::Status>(*item).code();
  call->has_ended = true;
  return VarvePoll(call, batch);
} catch (...) {
  call->has_ended = true;
  return kVarveFailed;
}

const char* VarveMessage(const VarveCall* call) noexcept { return call->message.c_str(); }

const char* VarveSqlState(const VarveCall* call) noexcept {
  using enum absl::StatusCode;
  // A lost connection to Varve has no code of class 08, which drivers take for the loss of their
  // own.
  constexpr std::pair<absl::StatusCode, const char*> kStates[] = {
      {kUnavailable, "HV00N"},      {kDeadlineExceeded, "HV00N"},  {kUnauthenticated, "28000"},
      {kPermissionDenied, "42501"}, {kNotFound, "HV00R"},          {kOutOfRange, "22003"},
      {kInvalidArgument, "22023"},  {kResourceExhausted, "53000"}, {kCancelled, "57014"},
      {kDataLoss, "XX001"}};
  for (const auto& [code, state] : kStates) {
    if (code == call->code) return state;
  }
  return "HV000";
}

bool VarveGetDevice(VarveCall* call, uint32_t position, VarveDevice* device) noexcept {
  using varve::postgres::ViewOf;
  return varve::postgres::WithoutThrowing([&] {
    const std::string_view encoded = call->batch.devices.tags(position);
    call->tag_text.resize(encoded.size());
    auto keep = [next = call->tag_text.data()](std::string_view text) mutable {
      return VarveText{std::exchange(next, next + text.copy(next, text.size())), text.size()};
    };
    call->tag_views.clear();
    varve::ForEachTag(encoded, [&](std::string_view key, std::string_view value) {
      call->tag_views.push_back({keep(key), keep(value)});
    });
    *device = {ViewOf(call->batch.devices.id(position)), call->tag_views.size(),
               call->tag_views.data()};
    return true;
  });
}

void VarveClose(VarveCall* call) noexcept {
  if (!call->has_ended) call->outbox->stop().request_stop();
  delete call;
}

bool VarveKnowsZone(const char* name) noexcept {
  return varve::postgres::WithoutThrowing([&] { return varve::ParseZone(name).ok(); });
}
