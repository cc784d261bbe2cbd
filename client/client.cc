#include "client/client.h"

#include <array>

#include "client/call.h"
#include "client/messages.h"
#include "client/transport.h"
#include "common/base/log.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/ids.h"
#include "protos/api/convert.h"
#include "protos/api/grpc_status.h"

namespace varve::client {
namespace {

std::string NewRequestId() {
  const auto bytes = std::bit_cast<std::array<char, 16>>(std::array{RandomId(), RandomId()});
  return {bytes.begin(), bytes.end()};
}

// A failure carries the outcome of this attempt alone.
template <typename Request, typename Response>
absl::Status SendWrite(const Transport::Attempt& attempt,
                       grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                    Response*),
                       const Request& request, Response& response) {
  grpc::ClientContext context;
  context.set_deadline(attempt.deadline);
  absl::Status status = FromGrpc((*attempt.stub.*method)(&context, request, &response));
  if (status.ok()) return status;
  const auto& trailers = context.GetServerTrailingMetadata();
  const auto outcome = trailers.find({kWriteOutcomeKey.data(), kWriteOutcomeKey.size()});
  if (outcome != trailers.end()) {
    return WithOutcome(status, ParseOutcome({outcome->second.data(), outcome->second.size()}));
  }
  // gRPC refuses a message that is too large with a code that would otherwise invite a retry.
  if (absl::IsResourceExhausted(status) &&
      MessageOf(status).find("larger than max") != std::string_view::npos) {
    return NotWritten(absl::InvalidArgumentError(
        fmt::format("the request is over the server's limit (--max-request-bytes), so send smaller "
                    "batches: {}",
                    MessageOf(status))));
  }
  return status;
}

// What two attempts at one write did between them.
WriteOutcome Combine(WriteOutcome earlier, WriteOutcome later) {
  if (earlier == WriteOutcome::kUnknown || later == WriteOutcome::kNotWritten) return earlier;
  return later;
}

template <typename Method, typename Request, typename Response>
absl::Status WriteWithRetries(Transport& transport, Method method, Request& request,
                              Response& response) {
  WriteOutcome outcome = WriteOutcome::kNotWritten;
  const absl::Status status = transport.Retry([&](const Transport::Attempt& attempt) {
    if constexpr (std::is_same_v<Request, v1::DeleteRequest>) {
      request.set_retry(outcome != WriteOutcome::kNotWritten);
    }
    absl::Status sent = SendWrite(attempt, method, request, response);
    outcome = Combine(outcome, OutcomeOf(sent));
    return sent;
  });
  return WithOutcome(status, outcome);
}

absl::StatusOr<v1::DeleteRequest> DeleteMessage(const std::string& database,
                                                const DeleteRequest& request) {
  v1::DeleteRequest message;
  VARVE_RETURN_IF_ERROR(CheckSendable("table name", request.table));
  VARVE_RETURN_IF_ERROR(ToMessage(request.points.devices, *message.mutable_devices()));
  message.set_database(database);
  message.set_table(request.table);
  if (request.points.from) message.set_start_time(*request.points.from);
  if (request.points.to) message.set_end_time(*request.points.to);
  message.set_everything(request.everything);
  return message;
}

constexpr std::string_view kServerCannotCount =
    "the server is of release 0.1.0, which cannot count the points of a delete";

}  // namespace

absl::StatusOr<Client> Client::Create(ClientOptions options) {
  if (options.addresses.empty()) return absl::InvalidArgumentError("no server address is given");
  for (const std::string& address : options.addresses) {
    VARVE_RETURN_IF_ERROR(CheckAddress(address));
  }
  VARVE_RETURN_IF_ERROR(CheckSendable("database name", options.database));
  if (std::min({options.attempt_timeout, options.connect_timeout, options.initial_backoff,
                options.max_backoff}) <= Duration::zero()) {
    return absl::InvalidArgumentError("timeouts and back-offs must be longer than zero");
  }
  VARVE_ASSIGN_OR_RETURN(Credentials credentials, Credentials::Load(options));
  return Client(std::make_shared<Transport>(std::move(options), std::move(credentials)));
}

absl::StatusOr<Client> Client::ForDatabase(std::string_view database) const {
  VARVE_RETURN_IF_ERROR(CheckSendable("database name", database));
  ClientOptions changed = options();
  changed.database = database;
  return Client(std::make_shared<Transport>(std::move(changed), transport_->credentials()));
}

absl::Status Client::Write(std::string_view table, const Batch& batch) const {
  VARVE_ASSIGN_OR_RETURN(const WriteReport report, WriteAndReport(table, batch));
  if (const uint64_t expired = report.ExpiredPoints(); expired > 0) {
    Log(LogLevel::kWarning, "points older than the retention of table {} were not stored: {}",
        Quoted(table), expired);
  }
  return report.ToStatus();
}

absl::StatusOr<WriteReport> Client::WriteAndReport(std::string_view table,
                                                   const Batch& batch) const {
  v1::WriteRequest request;
  request.set_database(options().database);
  request.mutable_table()->assign(table);
  request.set_request_id(NewRequestId());
  request.set_report_refusals(true);
  ToProto(batch, *request.mutable_batch());
  VARVE_RETURN_IF_ERROR(NotWritten(CheckSendable("table name", table)));
  VARVE_RETURN_IF_ERROR(NotWritten(CheckSendable(request.batch())));
  v1::WriteResponse response;
  VARVE_RETURN_IF_ERROR(WriteWithRetries(*transport_, &Stub::Write, request, response));
  WriteReport report = FromProto(response);
  report.points = batch.Points();
  return report;
}

absl::Status Client::Delete(const DeleteRequest& request) const {
  return DeleteAndCount(request).status();
}

absl::StatusOr<DeleteResult> Client::DeleteAndCount(const DeleteRequest& request) const {
  absl::StatusOr<v1::DeleteRequest> message = DeleteMessage(options().database, request);
  if (!message.ok()) return NotWritten(message.status());
  message->set_request_id(NewRequestId());
  v1::DeleteResponse response;
  VARVE_RETURN_IF_ERROR(WriteWithRetries(*transport_, &Stub::Delete, *message, response));
  if (response.has_covered()) {
    return DeleteResult{PointCount{response.covered().devices(), response.covered().points()}};
  }
  return DeleteResult{.uncounted = response.uncounted().empty() ? std::string(kServerCannotCount)
                                                                : response.uncounted()};
}

absl::StatusOr<PointCount> Client::PlanDelete(const DeleteRequest& request,
                                              std::optional<Duration> timeout) const {
  VARVE_ASSIGN_OR_RETURN(const auto message, DeleteMessage(options().database, request));
  const Duration limit = std::min(timeout.value_or(kLongestWait), kLongestWait);
  const std::chrono::system_clock::time_point deadline = std::chrono::system_clock::now() + limit;
  v1::PointCount count;
  const absl::Status status = transport_->Retry(
      [&](const Transport::Attempt& attempt) {
        grpc::ClientContext context;
        if (timeout) context.set_deadline(deadline);
        return FromGrpc(attempt.stub->PlanDelete(&context, message, &count));
      },
      limit);
  if (absl::IsUnimplemented(status)) return absl::UnimplementedError(ToAbsl(kServerCannotCount));
  VARVE_RETURN_IF_ERROR(status);
  return PointCount{count.devices(), count.points()};
}

absl::StatusOr<std::vector<Match>> Client::Similar(const SimilarRequest& request) const {
  v1::SimilarRequest message;
  message.set_database(options().database);
  VARVE_RETURN_IF_ERROR(ToMessage(request, message));
  VARVE_ASSIGN_OR_RETURN(const auto response,
                         Call(*transport_, &Stub::Similar, message, Patience::kUnlimited));
  std::vector<Match> matches;
  for (const v1::Match& match : response.matches()) {
    matches.push_back({match.device(), match.first_time(), match.last_time(), match.distance(),
                       match.correlation()});
  }
  return matches;
}

absl::StatusOr<std::vector<std::string>> Client::ListDatabases() const {
  VARVE_ASSIGN_OR_RETURN(const auto response,
                         Call(*transport_, &Stub::ListDatabases, v1::ListDatabasesRequest()));
  return std::vector<std::string>(response.databases().begin(), response.databases().end());
}

absl::StatusOr<std::vector<Table>> FetchTables(Transport& transport, const std::string& database,
                                               bool fresh) {
  v1::ListTablesRequest request;
  request.set_database(database);
  request.set_fresh(fresh);
  request.set_paged(true);
  std::vector<Table> tables;
  while (true) {
    VARVE_ASSIGN_OR_RETURN(const auto page, Call(transport, &Stub::ListTables, request));
    for (const v1::Table& table : page.tables()) {
      VARVE_ASSIGN_OR_RETURN(tables.emplace_back(), FromMessage(table));
    }
    if (!page.more() || page.tables().empty()) return tables;
    request.set_after(tables.back().name);
  }
}

absl::StatusOr<std::vector<Table>> Client::ListTables() const {
  return FetchTables(*transport_, options().database, /*fresh=*/false);
}

absl::StatusOr<Table> Client::GetTable(std::string_view table) const {
  VARVE_RETURN_IF_ERROR(CheckSendable("table name", table));
  v1::GetTableRequest request;
  request.set_database(options().database);
  request.mutable_table()->assign(table);
  VARVE_ASSIGN_OR_RETURN(const auto response, Call(*transport_, &Stub::GetTable, request));
  return FromMessage(response);
}

absl::Status Client::CreateTable(const Table& table) const {
  v1::CreateTableRequest request;
  request.set_database(options().database);
  VARVE_RETURN_IF_ERROR(ToMessage(table, *request.mutable_table()));
  return Call(*transport_, &Stub::CreateTable, request, Patience::kAttemptTimeout,
              absl::StatusCode::kAlreadyExists)
      .status();
}

absl::StatusOr<Table> Client::AlterTable(std::string_view table, const TableChange& change) const {
  v1::Table checked;
  VARVE_RETURN_IF_ERROR(ToMessage(Table{.name = std::string(table),
                                        .fields = change.add_fields,
                                        .shape_fields = change.shape_fields},
                                  checked));
  v1::AlterTableRequest request;
  request.set_database(options().database);
  request.set_table(checked.name());
  *request.mutable_add_fields() = checked.fields();
  *request.mutable_shape_fields() = checked.shape_fields();
  if (change.retention) request.set_retention(change.retention->count());
  if (change.tsfile_version) request.set_tsfile_version(Raw(*change.tsfile_version));
  VARVE_ASSIGN_OR_RETURN(const auto response, Call(*transport_, &Stub::AlterTable, request));
  return FromMessage(response);
}

absl::Status Client::DropTable(std::string_view table) const {
  VARVE_RETURN_IF_ERROR(CheckSendable("table name", table));
  v1::DropTableRequest request;
  request.set_database(options().database);
  request.mutable_table()->assign(table);
  const absl::StatusOr<Table> found = GetTable(table);
  if (!absl::IsNotFound(found.status())) VARVE_RETURN_IF_ERROR(found.status());
  // No table has the ID 0, so that only finishes a drop that was cut short.
  request.add_table_ids(found.ok() ? found->id : 0);
  return Call(*transport_, &Stub::DropTable, request, Patience::kAttemptTimeout,
              absl::StatusCode::kNotFound)
      .status();
}

absl::Status Client::DropDatabase() const {
  v1::DropDatabaseRequest request;
  request.set_database(options().database);
  VARVE_ASSIGN_OR_RETURN(const auto tables,
                         FetchTables(*transport_, options().database, /*fresh=*/true));
  request.add_table_ids(0);
  for (const Table& table : tables) request.add_table_ids(table.id);
  return Call(*transport_, &Stub::DropDatabase, request, Patience::kUnlimited,
              absl::StatusCode::kNotFound)
      .status();
}

absl::Status Client::Flush(bool seal) const {
  v1::FlushRequest request;
  request.set_seal(seal);
  return Call(*transport_, &Stub::Flush, request, Patience::kUnlimited).status();
}

absl::StatusOr<ScrubResult> Client::Scrub() const {
  VARVE_ASSIGN_OR_RETURN(const auto response,
                         Call(*transport_, &Stub::Scrub, v1::ScrubRequest(), Patience::kUnlimited));
  return ScrubResult{{response.checked().files(), response.checked().bytes()},
                     {response.damage().begin(), response.damage().end()}};
}

absl::StatusOr<ClusterStatus> Client::GetStatus() const {
  VARVE_ASSIGN_OR_RETURN(const auto response,
                         Call(*transport_, &Stub::GetStatus, v1::GetStatusRequest()));
  return FromMessage(response);
}

absl::StatusOr<std::string> Client::Drain(std::string_view node, bool undo) const {
  VARVE_RETURN_IF_ERROR(CheckSendable("node name", node));
  v1::DrainRequest request;
  request.mutable_node()->assign(node);
  request.set_undo(undo);
  VARVE_ASSIGN_OR_RETURN(const auto response, Call(*transport_, &Stub::Drain, request));
  return response.node_id();
}

absl::StatusOr<std::vector<ShardLoss>> Client::PlanLoss(const std::vector<uint32_t>& shards) const {
  v1::PlanLossRequest request;
  request.mutable_shards()->Add(shards.begin(), shards.end());
  VARVE_ASSIGN_OR_RETURN(const auto response, Call(*transport_, &Stub::PlanLoss, request));
  std::vector<ShardLoss> plan;
  for (const v1::ShardLoss& loss : response.shards()) {
    plan.push_back({loss.shard(), loss.heir(), loss.description()});
  }
  return plan;
}

absl::Status Client::AcceptLoss(const std::vector<ShardLoss>& plan) const {
  v1::LossPlan request;
  for (const ShardLoss& loss : plan) {
    v1::ShardLoss& message = *request.add_shards();
    message.set_shard(loss.shard);
    message.set_heir(loss.heir);
    message.set_description(loss.description);
  }
  return Call(*transport_, &Stub::AcceptLoss, request).status();
}

absl::StatusOr<FinishedUpgrade> Client::FinishUpgrade() const {
  const auto response = Call(*transport_, &Stub::FinishUpgrade, v1::FinishUpgradeRequest());
  if (absl::IsUnimplemented(response.status())) {
    return absl::FailedPreconditionError(
        "nothing was changed, because the coordinator that answered has not been upgraded");
  }
  VARVE_RETURN_IF_ERROR(response.status());
  return FinishedUpgrade{response->previous_format_level(), response->format_level()};
}

const ClientOptions& Client::options() const { return transport_->options(); }

bool IsUnreachable(const absl::Status& status) {
  return status.GetPayload(ToAbsl(kUnreachablePayload)).has_value();
}

}  // namespace varve::client
