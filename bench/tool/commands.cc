#include "bench/tool/commands.h"

#include <fstream>
#include <iostream>

#include "bench/tool/http_connection.h"
#include "bench/tool/lines.h"
#include "bench/tool/queries.h"
#include "bench/tool/read_back.h"
#include "bench/tool/sdk_load.h"
#include "bench/tool/similar.h"
#include "bench/tool/sql.h"
#include "common/base/status.h"

namespace varve::bench {
namespace {

constexpr uint32_t kLinesPerWrite = 1000;

absl::Status Flushed(std::ostream& out, const std::string& name = "standard output") {
  return out.flush() ? absl::OkStatus() : absl::UnknownError("could not write " + name);
}

absl::Status Print(const absl::StatusOr<Figures>& figures, const std::string& result = "") {
  VARVE_RETURN_IF_ERROR(figures.status());
  std::string members;
  for (const auto& [name, value] : *figures) {
    members += fmt::format("{}\"{}\": {}", members.empty() ? "" : ", ", name, value);
  }
  return Flushed(std::cout << '{' << members << "}\n" << result);
}

absl::StatusOr<client::Client> Connect(const Arguments& arguments) {
  return client::Client::Create({.addresses = {arguments.server}});
}

}  // namespace

absl::Status RunLines(const Arguments& arguments) {
  const bool to_file = !arguments.output.empty();
  std::ofstream file;
  if (to_file) file.open(arguments.output);
  std::ostream& out = to_file ? file : std::cout;
  Lines lines(arguments.fleet);
  for (std::string text; out && lines.Next(kLinesPerWrite, text) > 0;) out << text;
  return to_file ? Flushed(out, arguments.output) : Flushed(out);
}

absl::Status RunValues(const Arguments& arguments) {
  if (arguments.fleet.variant != Variant::kCpu) {
    return absl::InvalidArgumentError("only the variant cpu has values that are bytes in order");
  }
  Fleet fleet(arguments.fleet);
  std::string bytes;
  while (const std::optional<Row> row = fleet.Next()) {
    for (const double value : row->values) bytes += static_cast<char>(value);
  }
  return Flushed(std::cout << bytes);
}

absl::Status RunPost(const Arguments& arguments) {
  return Print(LoadOverHttp(arguments.fleet, arguments.http));
}

absl::Status RunWrite(const Arguments& arguments) {
  VARVE_ASSIGN_OR_RETURN(const client::Client client, Connect(arguments));
  return Print(LoadThroughSdk(client, arguments.fleet, arguments.writers));
}

absl::Status RunQuery(const Arguments& arguments) {
  VARVE_ASSIGN_OR_RETURN(const client::Client client, Connect(arguments));
  const client::QueryRequest request = QueriesFor(arguments.fleet).at(arguments.query);
  std::string csv;
  return Print(TimeQuery(client, request, arguments.repetition, csv), csv);
}

absl::Status RunGet(const Arguments& arguments) {
  VARVE_ASSIGN_OR_RETURN(const auto connection, HttpConnection::Open(arguments.http.address));
  std::string arriving;
  std::string reply;
  const auto run = [&]() -> absl::Status {
    VARVE_ASSIGN_OR_RETURN(arriving, connection->Get(arguments.query));
    return absl::OkStatus();
  };
  const auto keep = [&] {
    reply = std::exchange(arriving, {});
    return absl::OkStatus();
  };
  return Print(TimeRepeatedly(arguments.repetition, run, keep), reply);
}

absl::Status RunSql(const Arguments& arguments) {
  std::string table;
  return Print(TimeStatement(arguments.postgres, arguments.query, arguments.repetition, table),
               table);
}

absl::Status RunCopy(const Arguments& arguments) {
  return Print(LoadThroughCopy(arguments.postgres, arguments.fleet));
}

absl::Status RunSimilar(const Arguments& arguments) {
  VARVE_ASSIGN_OR_RETURN(const client::Client client, Connect(arguments));
  return Print(CompareSearches(client, arguments.fleet.table, arguments.probes));
}

absl::Status RunVerify(const Arguments& arguments) {
  VARVE_ASSIGN_OR_RETURN(const client::Client client, Connect(arguments));
  return Print(ReadBack(client, arguments.fleet));
}

}  // namespace varve::bench
