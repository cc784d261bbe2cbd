#include "common/net/http/request_reader.h"

#include <array>

#include "tests/support/http_connection.h"
#include "tests/support/status_matchers.h"

namespace varve {
namespace {

RequestReader::Source InPieces(std::string input, size_t piece) {
  return [input = std::move(input), piece, at = size_t{0}](std::span<char> buffer) mutable {
    const size_t size = input.copy(buffer.data(), std::min(piece, buffer.size()), at);
    at += size;
    return size;
  };
}

absl::StatusOr<std::string> WholeBody(RequestReader& reader) {
  std::string body;
  for (std::array<char, 7> buffer; !reader.body_ended();) {
    VARVE_ASSIGN_OR_RETURN(const size_t got, reader.ReadBody(buffer));
    body.append(buffer.data(), got);
  }
  return body;
}

TEST(RequestReaderTest, ReadsPipelinedRequestsHoweverTheyAreSplit) {
  const std::string body = "abcdefghijklmnopqrstuvwxyz";
  const std::string chunked = "POST /c HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n";
  const std::string input = chunked + test::Chunked(body, 10) +
                            "POST /s HTTP/1.1\r\nContent-Length: 26\r\n\r\n" + body + "\r\n" +
                            chunked + "0\r\n\r\n" + chunked + "1;x=y\r\nz\r\n0\r\nLate: 1\r\n\r\n";
  for (size_t piece = 1; piece <= input.size(); ++piece) {
    SCOPED_TRACE(piece);
    RequestReader reader(InPieces(input, piece));
    for (const auto& [target, expected] :
         {std::pair<std::string, std::string>{"/c", body}, {"/s", body}, {"/c", ""}, {"/c", "z"}}) {
      ASSERT_OK_AND_ASSIGN(const RequestHead head, reader.ReadHead());
      EXPECT_EQ(head.target, target);
      EXPECT_EQ(head.headers.size(), 1);
      ASSERT_OK_AND_ASSIGN(const std::string got, WholeBody(reader));
      EXPECT_EQ(got, expected);
    }
    EXPECT_FAILS(reader.ReadHead(), kCancelled, "gone");
  }
}

TEST(RequestReaderTest, RefusesAHeadThatLeavesTheBodysLengthInDoubt) {
  for (const std::string headers :
       {"Content-Length: -1", "Content-Length: 99999999999999999999", "Content-Length : 1",
        "Content-Length: 1\r\nContent-Length: 2", "Content-Length: 1\r\nTransfer-Encoding: chunked",
        "Transfer-Encoding: chunked\r\nContent-Length: 1", "Transfer-Encoding: gzip"}) {
    RequestReader reader(InPieces("POST / HTTP/1.1\r\n" + headers + "\r\n\r\n", 1000));
    EXPECT_TRUE(absl::IsInvalidArgument(reader.ReadHead().status())) << headers;
  }
}

TEST(RequestReaderTest, BoundsWhatItHoldsOfAHeadOrAChunksHeader) {
  std::string many_headers = "GET / HTTP/1.1\r\n";
  while (many_headers.size() <= RequestReader::kMaxHeadBytes) many_headers += "A: b\r\n";
  const std::string endless(1 << 20, 'a');
  for (const size_t piece : {100, 1 << 20}) {
    for (const std::string& head :
         {many_headers + "\r\n", "GET /" + endless, std::string(1 << 20, '\n')}) {
      EXPECT_FAILS(RequestReader(InPieces(head, piece)).ReadHead(), kOutOfRange, "16384");
    }
    RequestReader reader(
        InPieces("POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1;" + endless, piece));
    ASSERT_OK(reader.ReadHead());
    EXPECT_FAILS(WholeBody(reader), kDeadlineExceeded, "malformed");
  }
}

}  // namespace
}  // namespace varve
