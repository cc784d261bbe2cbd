#include "coordinator/frontend/grpc/statement_request.h"

#include "common/base/status.h"
#include "coordinator/read/result_builder.h"
#include "fmt/format.h"
#include "protos/api/convert.h"
#include "query/influxql/statement_parser.h"

namespace varve {
namespace {

// Makes one table of all series. Their names, if those differ, are its first key.
class BatchedAnswer final : public influxql::Answer {
 public:
  explicit BatchedAnswer(Reply<v1::QueryResponse>& reply) : reply_(reply) { SetShape({}); }

  void SetShape(influxql::AnswerShape shape) override {
    names_differ_ = shape.names_differ;
    result_.layout = {std::move(shape.tags), std::move(shape.columns), shape.time_name.has_value()};
    std::vector<std::string>& keys = result_.layout.keys;
    std::string name = "measurement";
    while (std::ranges::count(keys, name) > 0) name += '_';
    if (names_differ_) keys.insert(keys.begin(), name);
    builder_.emplace(result_, [this](const Batch& batch) { return Send(batch); });
  }

  absl::Status Add(std::string_view name, std::string_view key, const Block& rows) override {
    if (!names_differ_) return builder_->Add(key, "", rows);
    std::string whole(name);
    if (result_.layout.keys.size() > 1) (whole += '\0') += key;
    return builder_->Add(whole, "", rows);
  }

  void Hint(const std::string& text) override {
    constexpr size_t kMostHints = 10;
    if (hints_.size() < kMostHints && std::ranges::count(hints_, text) == 0) hints_.push_back(text);
  }

  absl::Status Finish() { return builder_->Finish(); }

 private:
  absl::Status Send(const Batch& batch) {
    v1::QueryResponse response;
    if (!reply_.HasBeenAnswered()) *response.mutable_layout() = LayoutOf(result_.layout, hints_);
    ToProto(batch, *response.mutable_batch());
    return reply_.Send(response);
  }

  Reply<v1::QueryResponse>& reply_;
  PlannedQuery result_;
  bool names_differ_ = false;
  std::vector<std::string> hints_;
  // It is never empty.
  std::optional<ResultBuilder> builder_;
};

}  // namespace

absl::Status Serve(Coordinator& coordinator, const v1::StatementRequest& request,
                   const Grant& grant, Requester requester, Reply<v1::QueryResponse>& reply) {
  VARVE_ASSIGN_OR_RETURN(const std::vector<Statement> statements,
                         ParseStatements(request.statement(), request.parameters()));
  if (statements.size() != 1) {
    return absl::InvalidArgumentError(
        fmt::format("the text has {} statements; send one at a time", statements.size()));
  }
  const influxql::Client client{grant,
                                std::move(requester),
                                reply,
                                std::string(DatabaseOrDefault(request.database())),
                                request.retention_policy(),
                                request.allow_stale()};
  VARVE_RETURN_IF_ERROR(influxql::Authorize(statements, client));
  BatchedAnswer answer(reply);
  VARVE_RETURN_IF_ERROR(influxql::RunStatement(coordinator, statements.front(), client, answer));
  return answer.Finish();
}

}  // namespace varve
