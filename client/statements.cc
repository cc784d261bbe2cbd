// The client's calls that run InfluxQL.

#include <algorithm>

#include "absl/strings/ascii.h"
#include "client/call.h"
#include "client/client.h"
#include "client/messages.h"
#include "client/response_stream.h"
#include "common/base/log.h"
#include "common/base/status.h"

namespace varve::client {
namespace {

std::string_view SkipBlanksAndComments(std::string_view text) {
  while (true) {
    text = FromAbsl(absl::StripLeadingAsciiWhitespace(ToAbsl(text)));
    if (!text.starts_with("--") && !text.starts_with("/*")) return text;
    const std::string_view closer = text.starts_with("--") ? "\n" : "*/";
    const size_t end = text.find(closer, 2);
    if (end == std::string_view::npos) return {};
    text.remove_prefix(end + closer.size());
  }
}

// Whether a statement surely changes nothing. The SDK has no parser, so the word INTO counts even
// in quotes, which only costs that statement its retries.
bool OnlyReads(std::string_view statement) {
  std::string words = absl::AsciiStrToUpper(ToAbsl(SkipBlanksAndComments(statement))) + " ";
  std::ranges::replace_if(words, [](char c) { return !absl::ascii_isalpha(c) && c != '_'; }, ' ');
  const std::string first = words.substr(0, words.find(' '));
  return (first == "SELECT" || first == "SHOW" || first == "EXPLAIN") &&
         words.find(" INTO ") == std::string::npos;
}

class StatementSource final : public Reader::Source {
 public:
  StatementSource(const std::shared_ptr<Transport>& transport, const StatementRequest& request)
      : validity_(ToMessage(request, request_)),
        stream_(transport,
                [this](Stub& stub, grpc::ClientContext& context) {
                  return stub.RunStatement(&context, request_);
                },
                {.timeout = request.timeout,
                 .repeatable = OnlyReads(request.statement),
                 .stop = request.stop}) {
    request_.set_database(transport->options().database);
  }

  absl::StatusOr<std::optional<Batch>> Next() override {
    VARVE_RETURN_IF_ERROR(validity_);
    const absl::StatusOr<bool> more = stream_.Next(response_);
    // gRPC gives no message for an unknown method, whereas a server explains what it refuses.
    if (absl::IsUnimplemented(more.status()) && more.status().message().empty()) {
      return absl::FailedPreconditionError(
          "the server must be upgraded: it is of release 0.2.0 or earlier, which cannot run "
          "InfluxQL");
    }
    VARVE_RETURN_IF_ERROR(more.status());
    if (!*more) return std::optional<Batch>();
    return client::FromMessage(response_);
  }

  ResultLayout layout() const override { return client::FromMessage(response_.layout()); }

 private:
  v1::StatementRequest request_;
  absl::Status validity_;
  ResponseStream<v1::QueryResponse> stream_;
  v1::QueryResponse response_;
};

}  // namespace

Reader Client::RunStatement(const StatementRequest& request) const {
  return Reader(std::make_unique<StatementSource>(transport_, request));
}

absl::Status Client::Execute(const StatementRequest& request) const {
  Reader reader = RunStatement(request);
  for (bool first = true; reader.Next(); first = false) {
    if (!first) continue;
    for (const std::string& text : reader.layout().warnings) Log(LogLevel::kWarning, "{}", text);
  }
  return reader.Finish();
}

}  // namespace varve::client
