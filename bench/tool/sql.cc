#include "bench/tool/sql.h"

#include <libpq-fe.h>

#include <fstream>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/time/time.h"
#include "common/base/status.h"

namespace varve::bench {
namespace {

constexpr size_t kCopyMessageBytes = size_t{64} << 10;

using SqlSession = std::unique_ptr<PGconn, decltype([](PGconn* session) { PQfinish(session); })>;
using SqlReply = std::unique_ptr<PGresult, decltype([](PGresult* reply) { PQclear(reply); })>;

absl::Status LastError(const SqlSession& session) {
  return absl::UnknownError(absl::StripAsciiWhitespace(PQerrorMessage(session.get())));
}

absl::StatusOr<SqlSession> OpenSession(const std::string& url) {
  SqlSession session(PQconnectdb(url.c_str()));
  if (PQstatus(session.get()) != CONNECTION_OK) return LastError(session);
  return session;
}

absl::Status CheckReply(const SqlSession& session, const SqlReply& reply, ExecStatusType expected) {
  const ExecStatusType status = PQresultStatus(reply.get());
  if (status == expected) return absl::OkStatus();
  if (status == PGRES_FATAL_ERROR) return LastError(session);
  return absl::UnknownError(
      absl::StrCat("PostgreSQL replied ", PQresStatus(status), ", not ", PQresStatus(expected)));
}

absl::StatusOr<double> BackendPeakBytes(const SqlSession& session) {
  const std::string path = absl::StrCat("/proc/", PQbackendPID(session.get()), "/status");
  std::ifstream file(path);
  for (std::string word; file >> word;) {
    if (double kib = 0; word == "VmHWM:" && file >> kib) return kib * 1024;
  }
  return absl::NotFoundError(path + " shows no peak memory; run PostgreSQL on this machine");
}

std::string AsTable(const PGresult* reply) {
  std::string table;
  const int columns = PQnfields(reply);
  const auto append = [&](int column, const char* cell) {
    absl::StrAppend(&table, cell, column + 1 < columns ? "\t" : "\n");
  };
  for (int column = 0; column < columns; ++column) append(column, PQfname(reply, column));
  for (int row = 0; row < PQntuples(reply); ++row) {
    for (int column = 0; column < columns; ++column) append(column, PQgetvalue(reply, row, column));
  }
  return table;
}

// Spells a fleet's rows in COPY's text format. No tag of a Host needs escaping.
class CopyText {
 public:
  explicit CopyText(const FleetOptions& options) : fleet_(options) {
    for (const Host& host : fleet_.hosts()) {
      std::string& cells = tags_.emplace_back();
      for (const Tag& tag : host.Tags()) absl::StrAppend(&cells, "\t", tag.value);
    }
  }

  std::string Columns() const {
    std::string names = "time";
    for (const Tag& tag : fleet_.hosts().front().Tags()) absl::StrAppend(&names, ", ", tag.key);
    for (const std::string_view field : kFields) names.append(", ").append(field);
    return names;
  }

  // Replaces `text` with the next rows, and returns how many they are.
  uint64_t Next(std::string& text) {
    text.clear();
    uint64_t rows = 0;
    for (; text.size() < kCopyMessageBytes; ++rows) {
      const std::optional<Row> row = fleet_.Next();
      if (!row) break;
      Append(*row, text);
    }
    return rows;
  }

 private:
  void Append(const Row& row, std::string& text) {
    // The generator shares its cores with the servers, so a time is spelled once for all hosts.
    if (std::exchange(time_, row.time) != row.time) {
      time_text_ = absl::FormatTime(absl::FromUnixNanos(row.time), absl::UTCTimeZone());
    }
    absl::StrAppend(&text, time_text_, tags_[row.host]);
    for (const double value : row.values) {
      if (const int whole = static_cast<int>(value); whole == value) {
        absl::StrAppend(&text, "\t", whole);
      } else {
        text += fmt::format("\t{}", value);
      }
    }
    text += '\n';
  }

  Fleet fleet_;
  // For each host, its tags' values with a tab before each.
  std::vector<std::string> tags_;
  int64_t time_ = 0;
  std::string time_text_;
};

}  // namespace

absl::StatusOr<Figures> TimeStatement(const std::string& url, const std::string& statement,
                                      const Repetition& repetition, std::string& table) {
  VARVE_ASSIGN_OR_RETURN(const SqlSession session, OpenSession(url));
  SqlReply arriving;
  SqlReply result;
  const auto run = [&] {
    arriving.reset(PQexec(session.get(), statement.c_str()));
    return CheckReply(session, arriving, PGRES_TUPLES_OK);
  };
  const auto keep = [&] {
    const SqlReply earlier = std::exchange(result, std::move(arriving));
    if (!earlier || PQntuples(earlier.get()) == PQntuples(result.get())) return absl::OkStatus();
    return absl::InternalError(fmt::format("one run gave {} rows, another {}",
                                           PQntuples(earlier.get()), PQntuples(result.get())));
  };
  VARVE_ASSIGN_OR_RETURN(Figures figures, TimeRepeatedly(repetition, run, keep));
  VARVE_ASSIGN_OR_RETURN(figures["backend_peak_bytes"], BackendPeakBytes(session));
  table = AsTable(result.get());
  return figures;
}

absl::StatusOr<Figures> LoadThroughCopy(const std::string& url, const FleetOptions& options) {
  VARVE_ASSIGN_OR_RETURN(const SqlSession session, OpenSession(url));
  CopyText source(options);
  const std::string statement =
      fmt::format("COPY {} ({}) FROM STDIN", options.table, source.Columns());
  const Stopwatch elapsed;
  VARVE_RETURN_IF_ERROR(
      CheckReply(session, SqlReply(PQexec(session.get(), statement.c_str())), PGRES_COPY_IN));
  uint64_t rows = 0;
  for (std::string text; const uint64_t more = source.Next(text); rows += more) {
    if (PQputCopyData(session.get(), text.data(), static_cast<int>(text.size())) != 1) {
      return LastError(session);
    }
  }
  if (PQputCopyEnd(session.get(), nullptr) != 1) return LastError(session);
  VARVE_RETURN_IF_ERROR(
      CheckReply(session, SqlReply(PQgetResult(session.get())), PGRES_COMMAND_OK));
  return Figures{{"rows", rows}, {"seconds", elapsed.Seconds()}};
}

}  // namespace varve::bench
