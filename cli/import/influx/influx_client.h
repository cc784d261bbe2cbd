// Asking an InfluxDB 1 server questions over HTTP.

#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/tags.h"

namespace varve::cli {

// The parts of influxdb://[USER[:PASSWORD]@]HOST[:PORT][/DATABASE].
struct InfluxUrl {
  // Whether `text` is meant as the URL of a server, even if it is not a good one.
  static bool IsMeant(std::string_view text);
  // A failure never repeats the text, which may hold a password.
  static absl::StatusOr<InfluxUrl> Parse(std::string_view text);

  bool tls = false;
  std::string user;
  std::string password;
  // HOST:PORT.
  std::string address;
  std::string database;
};

// Some rows of one series of an answer.
struct InfluxRows {
  // An integer is a uint64_t only if it is too large for an int64_t.
  using Cell = std::variant<std::monostate, bool, int64_t, uint64_t, double, std::string_view>;

  size_t size() const { return columns.empty() ? 0 : cells.size() / columns.size(); }
  const Cell& At(size_t row, size_t column) const { return cells[row * columns.size() + column]; }
  // The cell in the column of that name, or T() if there is none of this type.
  template <typename T>
  T Get(size_t row, std::string_view column) const {
    for (size_t i = 0; i < columns.size(); ++i) {
      if (columns[i] == column && std::holds_alternative<T>(At(row, i))) {
        return std::get<T>(At(row, i));
      }
    }
    return T();
  }
  std::string Text(size_t row, std::string_view column) const {
    return std::string(Get<std::string_view>(row, column));
  }

  std::string_view name;
  // Only those that have a value.
  std::vector<Tag> tags;
  std::vector<std::string_view> columns;
  // Row after row. Times are nanoseconds.
  std::vector<Cell> cells;
};

// Not thread-safe.
class InfluxClient {
 public:
  // Its argument lasts only until it returns. If it fails, so does the query.
  using Visitor = std::function<absl::Status(const InfluxRows&)>;

  // `ca_file` has the authorities to trust for TLS, or is empty for the system's.
  InfluxClient(const InfluxUrl& url, const std::string& ca_file);
  InfluxClient(const InfluxClient&) = delete;
  InfluxClient& operator=(const InfluxClient&) = delete;
  ~InfluxClient();

  // Runs one statement, and holds only `chunk_rows` rows of its answer at a time. It is
  // FAILED_PRECONDITION if InfluxDB cannot run this statement, and CANCELLED after a stop signal.
  absl::Status Query(const std::string& statement, const Visitor& visit, size_t chunk_rows = 1000);

  const std::string& name() const { return name_; }

 private:
  class Connection;

  // For messages.
  const std::string name_;
  const std::unique_ptr<Connection> connection_;
};

}  // namespace varve::cli
