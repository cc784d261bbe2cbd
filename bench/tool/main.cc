// The command line of varve_bench, the client that loads and queries every store on the bench.

#include <CLI/CLI.hpp>
#include <iostream>
#include <map>

#include "bench/tool/commands.h"
#include "bench/tool/queries.h"

namespace varve::bench {
namespace {

const CLI::Range kAtLeastOne(uint32_t{1}, uint32_t{1'000'000'000});

void AddFleetFlags(CLI::App& command, FleetOptions& fleet) {
  static const std::map<std::string, Variant> kVariants = {
      {"cpu", Variant::kCpu}, {"noisy", Variant::kNoisy}, {"late", Variant::kLate}};
  command.add_option("--hosts", fleet.hosts)->check(kAtLeastOne);
  command.add_option("--rows", fleet.rows, "For each host; 360 are an hour")->check(kAtLeastOne);
  command.add_option("--skip-rows", fleet.skip_rows, "Carry on after a load of this many rows");
  command.add_option("--seed", fleet.seed);
  command.add_option("--table", fleet.table);
  command
      .add_option_function<std::string>(
          "--variant", [&](const std::string& name) { fleet.variant = kVariants.at(name); },
          "Integers, floats with jittered times, or integers of which 10% come late")
      ->check(CLI::IsMember(kVariants))
      ->default_str("cpu");
}

void AddLoadFlags(CLI::App& command, HttpLoadOptions& http) {
  command.add_option("--target", http.target, "The path and query of each request");
  command.add_option("--connections", http.connections)->check(kAtLeastOne);
  command.add_option("--lines", http.lines_per_request, "In a request")->check(kAtLeastOne);
  command.add_option("--lines-per-second", http.lines_per_second, "0 is as fast as it can");
  command.add_option("--seconds", http.seconds, "Stop after this long; 0 is at the end");
}

void AddRepetitionFlags(CLI::App& command, Repetition& repetition) {
  command.add_option("--warm-up", repetition.warm_up_seconds, "Seconds of runs that are not timed");
  command.add_option("--seconds", repetition.seconds, "Time runs for at least this long");
  command.add_option("--runs", repetition.runs, "Time at least this many")->check(kAtLeastOne);
}

int Main(int argc, char** argv) {
  CLI::App app("Generates a fleet's data, loads it and times queries.", "varve_bench");
  app.require_subcommand(1)->option_defaults()->always_capture_default();
  Arguments arguments;
  absl::Status status;
  const auto add = [&](const char* name, absl::Status (*run)(const Arguments&), const char* help) {
    return app.add_subcommand(name, help)->callback([&, run] { status = run(arguments); });
  };
  CLI::App* lines = add("lines", RunLines, "Print line protocol");
  CLI::App* values = add("values", RunValues, "Print the values of those lines, a byte each");
  CLI::App* post = add("post", RunPost, "Load line protocol over HTTP");
  CLI::App* write = add("write", RunWrite, "Load through the SDK");
  CLI::App* query = add("query", RunQuery, "Time a query through the SDK, and print its result");
  CLI::App* get = add("get", RunGet, "Time an HTTP request, and print its reply");
  CLI::App* sql = add("sql", RunSql, "Time a query to PostgreSQL, and print its result");
  CLI::App* copy = add("copy", RunCopy, "Load a table of PostgreSQL with COPY");
  CLI::App* similar = add("similar", RunSimilar, "Search by shape with and without the index");
  CLI::App* verify = add("verify", RunVerify, "Compare every point in Varve with the fleet's");

  for (CLI::App* command : {lines, values, post, write, query, copy, verify}) {
    AddFleetFlags(*command, arguments.fleet);
  }
  for (CLI::App* command : {write, query, similar, verify}) {
    command->add_option("--server", arguments.server, "The gRPC address");
  }
  for (CLI::App* command : {post, get}) command->add_option("--http", arguments.http.address);
  for (CLI::App* command : {sql, copy}) {
    command->add_option("--postgres", arguments.postgres, "A URL for libpq")->required();
  }
  for (CLI::App* command : {query, get, sql}) AddRepetitionFlags(*command, arguments.repetition);
  AddLoadFlags(*post, arguments.http);
  lines->add_option("-o,--output", arguments.output, "A file, in place of standard output");
  write->add_option("--writers", arguments.writers)->check(kAtLeastOne);
  similar->add_option("--table", arguments.fleet.table);
  similar->add_option("--probes", arguments.probes, "For each field")->check(kAtLeastOne);
  query->add_option("name", arguments.query)->required()->check(CLI::IsMember(QueriesFor({})));
  get->add_option("target", arguments.query, "The path and query")->required();
  sql->add_option("statement", arguments.query)->required();

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  if (status.ok()) return 0;
  std::cerr << "varve_bench: " << status.message() << '\n';
  return 1;
}

}  // namespace
}  // namespace varve::bench

int main(int argc, char** argv) { return varve::bench::Main(argc, argv); }
