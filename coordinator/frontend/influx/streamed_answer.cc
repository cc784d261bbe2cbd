#include "coordinator/frontend/influx/streamed_answer.h"

#include "absl/strings/match.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/block_slicing.h"

namespace varve::influxql {
namespace {

constexpr size_t kSentAtOnceBytes = size_t{128} << 10;

}  // namespace

StreamedAnswer::StreamedAnswer(HttpRequest& request, AnswerFormat& format, HttpResponse head,
                               std::optional<size_t> chunk_rows)
    : request_(request), format_(format), response_(std::move(head)), chunk_rows_(chunk_rows) {
  response_.content_type = format.content_type();
  if (AcceptsGzip(request.Header("Accept-Encoding"))) {
    gzip_.emplace();
    response_.headers.emplace_back("Content-Encoding", "gzip");
  }
  for (const auto& [name, value] : response_.headers) request.AddStreamHeader(name, value);
  if (!chunk_rows_) format_.BeginResponse();
}

void StreamedAnswer::BeginStatement(size_t number) {
  statement_ = number;
  BeginResult();
}

void StreamedAnswer::EndStatement(std::string_view error) {
  if (std::exchange(series_, std::nullopt)) format_.EndSeries(!error.empty());
  if (std::exchange(format_.lost_infinity, false))
    Warn("JSON has no infinity, so such a value is given as null; CSV and MessagePack keep it");
  EndResult({error, warnings_});
  warnings_.clear();
  SendIfLarge().IgnoreError();
}

void StreamedAnswer::BeginResult() {
  if (chunk_rows_) format_.BeginResponse();
  format_.BeginResult(statement_);
}

void StreamedAnswer::EndResult(const ResultEnd& end) {
  format_.EndResult(end);
  if (!chunk_rows_) return;
  format_.EndResponse();
  // Only between responses can every format hand on all that it has.
  if (format_.pending.size() >= kSentAtOnceBytes / 2 || format_.is_holding_back())
    sent_.Update(format_.Drain(std::bind_front(&StreamedAnswer::Send, this)));
}

absl::Status StreamedAnswer::Add(std::string_view name, std::string_view key, const Block& rows) {
  size_t begin = 0;
  do {
    const bool goes_on = series_ && series_->first == name && series_->second == key;
    if (!goes_on || rows_ == chunk_rows_) {
      if (series_) format_.EndSeries(goes_on);
      if (series_ && chunk_rows_) {
        EndResult({.partial = true});
        BeginResult();
      }
      format_.BeginSeries(name, TagsOfSeries(shape_.tags, key, /*with_empty=*/true), shape_);
      series_.emplace(name, key);
      rows_ = 0;
    }
    // Even a row of nulls takes room for each column.
    const size_t most = std::min(chunk_rows_.value_or(SIZE_MAX) - rows_,
                                 1 + kSentAtOnceBytes / (8 * (shape_.columns.size() + 1)));
    const size_t end = SliceEnd(rows, begin, std::min(rows.size(), begin + most), kSentAtOnceBytes);
    format_.AddRows(rows, begin, end);
    rows_ += end - std::exchange(begin, end);
    VARVE_RETURN_IF_ERROR(SendIfLarge());
  } while (begin < rows.size());
  return absl::OkStatus();
}

absl::Status StreamedAnswer::SendIfLarge() {
  if (format_.pending.size() >= kSentAtOnceBytes)
    sent_.Update(format_.Drain(std::bind_front(&StreamedAnswer::Send, this)));
  return sent_;
}

absl::Status StreamedAnswer::Send(std::string_view bytes) {
  if (gzip_) {
    gzip_->Add(bytes, response_.body);
  } else {
    response_.body += bytes;
  }
  if (response_.body.size() < kSentAtOnceBytes) return absl::OkStatus();
  absl::Status status = request_.Stream(response_.content_type, response_.body);
  response_.body.clear();
  return status;
}

HttpResponse StreamedAnswer::Finish(int code) {
  if (!chunk_rows_) format_.EndResponse();
  if (sent_.ok()) sent_ = format_.Drain(std::bind_front(&StreamedAnswer::Send, this));
  if (gzip_) gzip_->Finish(response_.body);
  // Any code but 200 breaks a streamed response off, so that no client takes it for the whole.
  if (!sent_.ok()) return {.code = 503, .body = std::string(MessageOf(sent_)) + "\n"};
  if (chunk_rows_ && code == 200) request_.Stream(response_.content_type, "").IgnoreError();
  response_.code = code;
  return std::move(response_);
}

}  // namespace varve::influxql
