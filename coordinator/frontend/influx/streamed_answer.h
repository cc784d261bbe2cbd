#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/net/http/http_request.h"
#include "coordinator/frontend/http/gzip_writer.h"
#include "coordinator/frontend/influx/answer_format.h"

namespace varve::influxql {

// The response to one request to /query. A small one is sent whole, and a large one as it is made.
// Not thread-safe. What it is given must outlive it.
class StreamedAnswer final : public Answer {
 public:
  // With `chunk_rows`, each series, or each part of one with so many rows, is a response of its
  // own. `head` has the headers.
  StreamedAnswer(HttpRequest& request, AnswerFormat& format, HttpResponse head,
                 std::optional<size_t> chunk_rows);

  // These go around each statement.
  void BeginStatement(size_t number);
  void EndStatement(std::string_view error);

  void Warn(std::string text) { warnings_.push_back(std::move(text)); }

  void SetShape(AnswerShape shape) override { shape_ = std::move(shape); }
  absl::Status Add(std::string_view name, std::string_view key, const Block& rows) override;

  // What the handler returns. Its code is `code` unless some of the response has gone already.
  HttpResponse Finish(int code);

 private:
  void BeginResult();
  void EndResult(const ResultEnd& end);
  absl::Status SendIfLarge();
  // Adds to the body, and sends that once it is large.
  absl::Status Send(std::string_view bytes);

  HttpRequest& request_;
  AnswerFormat& format_;
  HttpResponse response_;
  const std::optional<size_t> chunk_rows_;
  std::optional<GzipWriter> gzip_;
  // The first failure to send or to spill.
  absl::Status sent_;

  size_t statement_ = 0;
  AnswerShape shape_;
  std::vector<std::string> warnings_;
  // The name and the key of the series that has begun, and its rows in this chunk.
  std::optional<std::pair<std::string, std::string>> series_;
  size_t rows_ = 0;
};

}  // namespace varve::influxql
