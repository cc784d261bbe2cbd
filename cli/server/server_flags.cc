#include "cli/server/server_flags.h"

#include "absl/time/time.h"
#include "cli/arguments/client_command.h"
#include "common/base/status.h"
#include "common/base/text.h"

namespace varve::cli {
namespace {

constexpr uint64_t kKiB = 1024;
constexpr uint64_t kMiB = 1024 * kKiB;
constexpr uint64_t kGiB = 1024 * kMiB;

void DeclarePortFlags(Flags& flags, GrpcOptions& grpc, HttpOptions& http) {
  constexpr uint64_t kMost = 1'000'000;
  flags.Integer("max-connections", grpc.max_connections, "The most gRPC connections", 1, kMost);
  flags.Integer("max-streams", grpc.max_streams, "The most calls at once on one of them", 1, kMost);
  flags.Integer("max-calls", grpc.max_calls, "The most calls at once on all of them", 1, kMost);
  DeclareSpan(flags, "stall-timeout", grpc.handshake_timeout,
              "How long a gRPC client may take to connect, send a write or take a message");
  DeclareSpan(flags, "idle-timeout", grpc.idle_timeout,
              "How long a gRPC connection stays open without a call");
  flags.Integer("http-max-connections", http.max_connections, "The most HTTP connections", 1,
                kMost);
  DeclareSpan(flags, "http-stall-timeout", http.stall_timeout,
              "How long an HTTP client may take over its headers, or 64 KiB of a body");
  DeclareSpan(flags, "http-idle-timeout", http.idle_timeout,
              "How long an HTTP connection stays open without a request");
}

void DeclareSpillFlags(Flags& flags, SpillOptions& spill) {
  DeclareBytes(
      flags, "query-state-size", spill.state_bytes,
      "The memory for one query's groups and sorted rows, past which it uses temporary files", kKiB)
      .ShowDefault("a sixteenth of --memory-limit");
  DeclareBytes(flags, "max-spill-size", spill.max_bytes,
               "The most that the temporary files of queries may hold", 0);
  const auto set_directory = [&spill](std::string_view directory) {
    spill.directory = directory;
    return ScratchFile::Create("queries", spill.directory).status();
  };
  flags
      .Custom("spill-dir", set_directory,
              "Where those files go, if not in the data directory or else $TMPDIR")
      .ValueName("DIR");
}

}  // namespace

Flag& DeclareBytes(Flags& flags, std::string_view name, uint64_t& value, std::string_view help,
                   uint64_t least, uint64_t most) {
  const auto set = [&value, least, most](std::string_view text) -> absl::Status {
    VARVE_ASSIGN_OR_RETURN(value, ParseBytes(text));
    if (value >= least && value <= most) return absl::OkStatus();
    return absl::InvalidArgumentError(fmt::format("{} is out of range; it must be at {} {}",
                                                  Quoted(text), value < least ? "least" : "most",
                                                  FormatBytes(value < least ? least : most)));
  };
  return flags.Custom(name, set, help).ValueName("SIZE").ShowDefault(FormatBytes(value));
}

void DeclareSpan(Flags& flags, std::string_view name, Duration& value, std::string_view help) {
  DeclareDuration(flags, name, value, help)
      .ShowDefault(absl::FormatDuration(absl::FromChrono(value)));
}

void DeclareProcessFlags(Flags& flags, ProcessOptions& options) {
  if (options.role != ServerRole::kServe) {
    flags.List("etcd", options.etcd, "The members of the etcd cluster")
        .ValueName("URL,...")
        .Required();
  }
  flags.String("listen", options.listen, "Where to serve gRPC").ValueName("ADDR");
  flags.String("http-listen", options.http_listen, "Where to serve HTTP").ValueName("ADDR");
  DeclareBytes(flags, "memory-limit", options.memory_limit,
               "The budget for memtables, caches, requests and queries", 16 * kMiB);
  DeclareSpillFlags(flags, options.spill);
  flags.Choice("log-level", options.log_level, {"debug", "info", "warning", "error"},
               "The least that is logged");
  flags.Choice("log-format", options.log_format, {"text", "json"}, "The form of each line");
  DeclareSecurityFlags(flags, options.role, options.security);
  DeclarePortFlags(flags, options.grpc, options.http);
}

void DeclareStoreFlags(Flags& flags, StoreOptions& options) {
  flags.String("data-dir", options.directory, "Where data is kept; created if it is missing")
      .ValueName("DIR")
      .Required();
  DeclareBytes(flags, "wal-segment-size", options.wal_segment_bytes,
               "The size at which a WAL segment is sealed into SST files", 64 * kKiB, kGiB);
  DeclareBytes(flags, "log-retention-size", options.log_retention_bytes,
               "How much of the sealed log is kept", 0);
  DeclareSpan(flags, "log-retention-time", options.log_retention_time,
              "How long the sealed log is kept");
  DeclareSpan(flags, "flush-after", options.flush_after,
              "The longest that a write stays only in memory and the log");
  DeclareSpan(flags, "seal-after", options.compaction.cold_after,
              "How long after its last flush a table is sealed, however short its series");
  DeclareSpan(flags, "scrub-every", options.scrub_every,
              "How often every file is read and checked");
  DeclareBytes(flags, "scrub-rate", options.scrub_rate, "How much a second is read for that", kKiB);
  flags.Integer("max-open-files", options.max_open_files,
                "The most table files that are open for reading", 4);
  flags.Integer("max-devices", options.max_devices, "The most devices on one node", 1);
}

void DeclareLimitFlags(Flags& flags, Limits& limits) {
  DeclareBytes(flags, "max-request-bytes", limits.request_bytes,
               "The largest request, after decompression", kKiB, 512 * kMiB);
  DeclareBytes(flags, "max-text-bytes", limits.text_bytes, "The longest text value", 1, 16 * kMiB);
  DeclareBytes(flags, "max-name-bytes", limits.name_bytes,
               "The longest name of a database, table or field, and tag key or value", 1,
               16 * kKiB);
  DeclareBytes(flags, "max-device-id-bytes", limits.device_id_bytes, "The longest device ID", 1,
               kMaxDeviceIdBytes);
  flags.Integer("max-tags", limits.tags, "The most tags of one device", 0, 4096);
  flags.Integer("max-fields", limits.fields, "The most fields of one table", 1, 1'000'000);
  flags.Integer("max-groups", limits.groups, "The most groups and time buckets in one aggregate",
                1);
}

}  // namespace varve::cli
