#include "common/net/http/request_reader.h"

#include <algorithm>
#include <cstring>

// Beast 1.74 asserts that the last chunk arrives in one piece, though it copes if it does not.
#define BOOST_DISABLE_ASSERTS
#include "boost/beast/http/basic_parser.hpp"
#include "boost/beast/http/status.hpp"
#include "common/base/status.h"

namespace varve {
namespace {

namespace beast = boost::beast;

constexpr size_t kInputBytes = size_t{64} << 10;

}  // namespace

// Of one request.
class RequestReader::Parser final : public beast::http::basic_parser<true> {
 public:
  Parser() {
    header_limit(kMaxHeadBytes);
    // Handlers have limits of their own.
    body_limit(UINT64_MAX);
  }

  // Takes from `input` what makes one step, and fails with need_more if that is not all there.
  beast::error_code Take(std::string_view& input) {
    if (input.empty()) return beast::http::error::need_more;
    beast::error_code error;
    input.remove_prefix(put(boost::asio::const_buffer(input.data(), input.size()), error));
    return error;
  }

  RequestHead head;
  bool has_transfer_encoding = false;
  // Where the data of chunks goes. It shrinks from the front.
  std::span<char> room;

 private:
  using Text = beast::string_view;
  using Error = beast::error_code;

  void on_request_impl(beast::http::verb /*verb*/, Text method, Text target, int version,
                       Error& /*error*/) override {
    head.method = std::string(method);
    head.target = std::string(target);
    head.is_http_11 = version == 11;
  }

  void on_field_impl(beast::http::field field, Text name, Text value, Error& /*error*/) override {
    if (is_header_done()) return;
    has_transfer_encoding |= field == beast::http::field::transfer_encoding;
    head.headers.emplace_back(name, value);
  }

  size_t on_chunk_body_impl(uint64_t /*remaining*/, Text data, Error& /*error*/) override {
    const size_t size = data.copy(room.data(), room.size());
    room = room.subspan(size);
    return size;
  }

  // Never called: a body of known size passes the parser by.
  size_t on_body_impl(Text /*data*/, Error& /*error*/) override { return 0; }
  void on_response_impl(int /*code*/, Text /*reason*/, int /*version*/, Error& /*error*/) override {
  }
  void on_header_impl(Error& /*error*/) override {}
  void on_body_init_impl(const boost::optional<uint64_t>& /*size*/, Error& /*error*/) override {}
  void on_chunk_header_impl(uint64_t /*size*/, Text /*extensions*/, Error& /*error*/) override {}
  void on_finish_impl(Error& /*error*/) override {}
};

RequestReader::RequestReader(Source source)
    : source_(std::move(source)), input_(std::make_unique_for_overwrite<char[]>(kInputBytes)) {}

RequestReader::~RequestReader() = default;

bool RequestReader::Fill(size_t most) {
  const size_t kept = unused_.size();
  if (kept >= most) return false;
  if (kept > 0) std::memmove(input_.get(), unused_.data(), kept);
  const size_t got = source_({input_.get() + kept, most - kept});
  unused_ = {input_.get(), kept + got};
  return got > 0;
}

absl::StatusOr<RequestHead> RequestReader::ReadHead() {
  VARVE_CHECK(body_ended_);
  parser_ = std::make_unique<Parser>();
  for (size_t allowed = kMaxHeadBytes; !parser_->is_header_done();) {
    const size_t before = unused_.size();
    // Some clients put an empty line after a body.
    if (!parser_->got_some()) {
      unused_.remove_prefix(std::min(unused_.find_first_not_of("\r\n"), before));
    }
    const beast::error_code error = parser_->Take(unused_);
    allowed -= std::min(allowed, before - unused_.size());
    const bool needs_more = error == beast::http::error::need_more;
    if (error == beast::http::error::header_limit || (needs_more && unused_.size() >= allowed)) {
      return absl::OutOfRangeError(
          fmt::format("the request line and headers are over {} bytes", kMaxHeadBytes));
    }
    if (needs_more && !Fill(allowed)) return absl::CancelledError("the client has gone");
    if (error && !needs_more) {
      return absl::InvalidArgumentError("this is not a valid HTTP/1 request: " + error.message());
    }
  }
  if (parser_->has_transfer_encoding && !parser_->chunked()) {
    return absl::InvalidArgumentError("the only Transfer-Encoding that is supported is chunked");
  }
  body_size_.reset();
  if (!parser_->chunked()) body_size_ = parser_->content_length().value_or(0);
  body_read_ = 0;
  body_ended_ = body_size_ == 0;
  parser_->head.body_size = body_size_;
  parser_->head.keep_alive = parser_->keep_alive();
  return std::move(parser_->head);
}

absl::StatusOr<size_t> RequestReader::ReadBody(std::span<char> buffer) {
  VARVE_CHECK(!buffer.empty());
  if (body_ended_) return 0;
  if (!body_broken_) {
    const size_t got = body_size_ ? ReadSized(buffer) : ReadChunked(buffer);
    body_read_ += got;
    body_ended_ = body_size_ ? body_read_ == *body_size_ : parser_->is_done();
    if (got > 0 || body_ended_) return got;
    body_broken_ = true;
  }
  return absl::DeadlineExceededError(
      body_size_ ? fmt::format("the body stopped after {} of {} bytes", body_read_, *body_size_)
                 : "the chunked body stopped early or is malformed");
}

size_t RequestReader::ReadSized(std::span<char> buffer) {
  buffer = buffer.first(std::min<uint64_t>(buffer.size(), *body_size_ - body_read_));
  if (unused_.empty()) return source_(buffer);
  const size_t got = unused_.copy(buffer.data(), buffer.size());
  unused_.remove_prefix(got);
  return got;
}

size_t RequestReader::ReadChunked(std::span<char> buffer) {
  parser_->room = buffer;
  while (!parser_->is_done() && parser_->room.size() == buffer.size()) {
    const beast::error_code error = parser_->Take(unused_);
    if (error && (error != beast::http::error::need_more || !Fill(kInputBytes))) break;
  }
  return buffer.size() - parser_->room.size();
}

std::string_view ReasonPhrase(int code) {
  const beast::string_view phrase = obsolete_reason(beast::http::int_to_status(code));
  return {phrase.data(), phrase.size()};
}

}  // namespace varve
