#include "cli/import/influx/influx_client.h"

#include <curl/curl.h>

#include <array>
#include <istream>
#include <streambuf>

#include "absl/cleanup/cleanup.h"
#include "cli/base/stop_signal.h"
#include "common/base/status.h"
#include "nlohmann/json.hpp"
#include "re2/re2.h"

namespace varve::cli {
namespace {

// JSON would not tell the float 1 from the integer 1, and would alter text that is not UTF-8.
constexpr std::string_view kMessagePack = "application/x-msgpack";
constexpr std::string_view kInfluxPort = "8086";
constexpr std::string_view kCheckTheUrl =
    "; check the port, and whether it needs influxdb:// or influxdbs://";
constexpr int kStopCheckMilliseconds = 100;
// libcurl takes and gives its numbers as this type.
using CurlNumber = long;  // NOLINT(google-runtime-int)
constexpr CurlNumber kConnectSeconds = 10;

using CurlText = std::unique_ptr<char, decltype(&curl_free)>;

std::string PercentDecoded(const std::string& text) {
  int length = 0;
  const CurlText decoded(curl_easy_unescape(nullptr, text.c_str(), 0, &length), curl_free);
  return {decoded.get(), static_cast<size_t>(length)};
}

// A member that is missing reads as null, which is an empty range.
const nlohmann::json& MemberOf(const nlohmann::json& object, const char* key) {
  static const nlohmann::json kNull;
  const auto found = object.find(key);
  return found == object.end() ? kNull : *found;
}

std::string_view TextIn(const nlohmann::json& value) {
  return value.is_string() ? std::string_view(value.get_ref<const std::string&>()) : "";
}

InfluxRows::Cell CellIn(const nlohmann::json& value) {
  if (value.is_number_float()) return value.get<double>();
  if (value.is_number_unsigned() && value.get<uint64_t>() > INT64_MAX) return value.get<uint64_t>();
  if (value.is_number_integer()) return value.get<int64_t>();
  if (value.is_boolean()) return value.get<bool>();
  if (value.is_string()) return TextIn(value);
  return std::monostate();
}

absl::StatusOr<InfluxRows> RowsIn(const nlohmann::json& series) {
  InfluxRows rows{.name = TextIn(MemberOf(series, "name"))};
  for (const auto& [key, value] : MemberOf(series, "tags").items()) {
    if (!TextIn(value).empty()) rows.tags.push_back({key, std::string(TextIn(value))});
  }
  for (const auto& column : MemberOf(series, "columns")) rows.columns.push_back(TextIn(column));
  for (const auto& row : MemberOf(series, "values")) {
    if (row.size() != rows.columns.size()) {
      return absl::DataLossError("a row of its answer does not fit the columns");
    }
    for (const auto& value : row) rows.cells.push_back(CellIn(value));
  }
  return rows;
}

}  // namespace

// Gives the body of a reply as a stream, and takes it from the network only as it is read.
class InfluxClient::Connection final : public std::streambuf {
 public:
  Connection(const InfluxUrl& url, const std::string& ca_file)
      : headers_(curl_slist_append(nullptr, fmt::format("Accept: {}", kMessagePack).c_str())) {
    const std::string route = fmt::format("http{}://{}/query", url.tls ? "s" : "", url.address);
    curl_easy_setopt(easy_, CURLOPT_URL, route.c_str());
    curl_easy_setopt(easy_, CURLOPT_HTTPHEADER, headers_);
    curl_easy_setopt(easy_, CURLOPT_WRITEFUNCTION, Append);
    curl_easy_setopt(easy_, CURLOPT_WRITEDATA, &received_);
    curl_easy_setopt(easy_, CURLOPT_ERRORBUFFER, error_.data());
    curl_easy_setopt(easy_, CURLOPT_NOSIGNAL, CurlNumber{1});
    curl_easy_setopt(easy_, CURLOPT_CONNECTTIMEOUT, kConnectSeconds);
    // A count may rightly be silent for a long time, so only this finds a dead server.
    curl_easy_setopt(easy_, CURLOPT_TCP_KEEPALIVE, CurlNumber{1});
    if (RE2::PartialMatch(url.address, R"(^(127\.|localhost:|\[::1\]:))")) {
      curl_easy_setopt(easy_, CURLOPT_NOPROXY, "*");
    }
    if (!ca_file.empty()) {
      curl_easy_setopt(easy_, CURLOPT_CAINFO, ca_file.c_str());
      curl_easy_setopt(easy_, CURLOPT_CAPATH, nullptr);
    }
    if (!url.user.empty()) {
      curl_easy_setopt(easy_, CURLOPT_USERNAME, url.user.c_str());
      curl_easy_setopt(easy_, CURLOPT_PASSWORD, url.password.c_str());
    }
  }
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection() override {
    curl_easy_cleanup(easy_);
    curl_multi_cleanup(multi_);
    curl_slist_free_all(headers_);
  }

  // Sends the statement and checks the head of the reply. End() must follow, even after a failure.
  absl::Status Begin(const std::string& statement, size_t chunk_rows) {
    const CurlText escaped(
        curl_easy_escape(easy_, statement.data(), static_cast<int>(statement.size())), curl_free);
    const std::string form =
        fmt::format("epoch=ns&chunked=true&chunk_size={}&q={}", chunk_rows, escaped.get());
    curl_easy_setopt(easy_, CURLOPT_COPYPOSTFIELDS, form.c_str());
    curl_multi_add_handle(multi_, easy_);
    running_ = 1;
    status_ = absl::OkStatus();
    underflow();
    VARVE_RETURN_IF_ERROR(status_);
    return CheckHead();
  }
  void End() { curl_multi_remove_handle(multi_, easy_); }

  // Why the stream ended, if that was not the end of the reply.
  const absl::Status& status() const { return status_; }

 private:
  static size_t Append(char* bytes, size_t /*size*/, size_t count, void* received) {
    static_cast<std::string*>(received)->append(bytes, count);
    return count;
  }

  int_type underflow() override {
    received_.clear();
    while (received_.empty() && running_ > 0 && status_.ok()) {
      if (const CURLMcode code = curl_multi_perform(multi_, &running_); code != CURLM_OK) {
        status_ = absl::InternalError(curl_multi_strerror(code));
      }
      int queued = 0;
      const CURLMsg* const done = curl_multi_info_read(multi_, &queued);
      if (done != nullptr && done->data.result != CURLE_OK) {
        status_ = Explain(done->data.result);
      }
      if (received_.empty() && running_ > 0) {
        curl_multi_poll(multi_, nullptr, 0, kStopCheckMilliseconds, nullptr);
      }
      status_.Update(CheckStopSignal());
    }
    setg(received_.data(), received_.data(), received_.data() + received_.size());
    return received_.empty() ? traits_type::eof() : traits_type::to_int_type(received_[0]);
  }

  absl::Status Explain(CURLcode code) const {
    std::string message = error_[0] != 0 ? error_.data() : curl_easy_strerror(code);
    if (code == CURLE_PEER_FAILED_VERIFICATION)
      message += "; --influx-ca names an authority to trust";
    if (code == CURLE_SSL_CONNECT_ERROR || code == CURLE_UNSUPPORTED_PROTOCOL)
      message += kCheckTheUrl;
    return absl::UnavailableError(message);
  }

  std::string_view Header(const char* name) const {
    curl_header* header = nullptr;
    const bool found = curl_easy_header(easy_, name, 0, CURLH_HEADER, -1, &header) == CURLHE_OK;
    return found ? header->value : "";
  }

  absl::Status CheckHead() const {
    CurlNumber code = 0;
    curl_easy_getinfo(easy_, CURLINFO_RESPONSE_CODE, &code);
    if (code == 200 && Header("Content-Type").starts_with(kMessagePack)) return absl::OkStatus();
    const std::string said(Header("X-InfluxDB-Error"));
    if (code == 401 || code == 403) {
      return absl::PermissionDeniedError(
          fmt::format("{}; give an admin user in the URL or INFLUX_USERNAME, and the password in "
                      "INFLUX_PASSWORD",
                      said.empty() ? "access is denied" : said));
    }
    if (!said.empty()) return absl::UnknownError(said);
    return absl::UnknownError(
        fmt::format("the reply, with status {}, is not that of InfluxDB 1.4 or a later 1.x{}", code,
                    kCheckTheUrl));
  }

  CURLM* const multi_ = curl_multi_init();
  CURL* const easy_ = curl_easy_init();
  curl_slist* const headers_;
  std::array<char, CURL_ERROR_SIZE> error_{};
  std::string received_;
  int running_ = 0;
  absl::Status status_;
};

bool InfluxUrl::IsMeant(std::string_view text) {
  return RE2::PartialMatch(std::string(text), R"((?i)^(influx\w*|https?)://)");
}

absl::StatusOr<InfluxUrl> InfluxUrl::Parse(std::string_view text) {
  // The password runs to the last "@", so that no part of it can be shown as a host or a database.
  static const RE2 kForm(
      R"((?i)influxdb(s?)://(?:([^:]*)(?::(.*))?@)?([\w.-]+|\[[0-9a-f:.]+\])(?::(\d{1,5}))?(?:/([^/?#@]*)/?)?)");
  std::string secure;
  std::string host;
  std::string port;
  InfluxUrl url;
  if (!RE2::FullMatch(std::string(text), kForm, &secure, &url.user, &url.password, &host, &port,
                      &url.database)) {
    return absl::InvalidArgumentError(
        "write an InfluxDB's URL as influxdb://[USER[:PASSWORD]@]HOST[:PORT][/DATABASE], or with "
        "influxdbs:// for TLS");
  }
  url.tls = !secure.empty();
  url.address = fmt::format("{}:{}", host, port.empty() ? kInfluxPort : port);
  for (std::string* part : {&url.user, &url.password, &url.database}) *part = PercentDecoded(*part);
  return url;
}

InfluxClient::InfluxClient(const InfluxUrl& url, const std::string& ca_file)
    : name_("InfluxDB at " + url.address),
      connection_(std::make_unique<Connection>(url, ca_file)) {}

InfluxClient::~InfluxClient() = default;

absl::Status InfluxClient::Query(const std::string& statement, const Visitor& visit,
                                 size_t chunk_rows) {
  const auto failure = [this](const absl::Status& status) {
    return absl::IsCancelled(status) ? status : Annotate(status, name_);
  };
  const absl::Cleanup end = [this] { connection_->End(); };
  VARVE_RETURN_IF_ERROR(failure(connection_->Begin(statement, chunk_rows)));
  std::istream body(connection_.get());
  bool whole = false;
  while (body.peek() != std::istream::traits_type::eof()) {
    const auto chunk = nlohmann::json::from_msgpack(body, /*strict=*/false,
                                                    /*allow_exceptions=*/false);
    const nlohmann::json& results = MemberOf(chunk, "results");
    const nlohmann::json& result = results.is_array() && !results.empty() ? results[0] : chunk;
    if (const std::string_view error = TextIn(MemberOf(result, "error")); !error.empty()) {
      return failure(absl::FailedPreconditionError(fmt::format("{}: {}", statement, error)));
    }
    whole = results.is_array() && MemberOf(result, "partial") != true;
    if (!results.is_array()) break;
    for (const auto& series : MemberOf(result, "series")) {
      const absl::StatusOr<InfluxRows> rows = RowsIn(series);
      VARVE_RETURN_IF_ERROR(rows.ok() ? visit(*rows) : failure(rows.status()));
    }
  }
  VARVE_RETURN_IF_ERROR(failure(connection_->status()));
  return whole ? absl::OkStatus() : failure(absl::DataLossError("its answer broke off"));
}

}  // namespace varve::cli
