#include "coordinator/prometheus/remote_write.h"

#include "common/status.h"
#include "common/write_outcome.h"
#include "coordinator/prometheus/protocol/write_request.h"

namespace varve::prom {
namespace {

Counter AddSampleCounter(Metrics& metrics, const std::string& result) {
  return metrics.AddCounter("varve_remote_write_samples_total",
                            "Samples in remote writes, by their fate.", {{"result", result}});
}

Counter AddIgnoredCounter(Metrics& metrics, const std::string& kind) {
  return metrics.AddCounter("varve_remote_write_ignored_total",
                            "Parts of remote writes that are accepted and not stored.",
                            {{"kind", kind}});
}

// Returns all of `decoded` but its batch.
absl::StatusOr<DecodedSeries> StoreGoodSeries(Coordinator& coordinator, std::string_view database,
                                              std::string_view table, std::string_view request) {
  SchemaStore::Schema schema = coordinator.schemas.Cached(database, table);
  absl::Status room_for_fields;
  while (true) {
    auto decoded = DecodeSeries(request, schema.get(), coordinator.limits, room_for_fields);
    if (!decoded.ok()) return NotWritten(decoded.status());
    absl::Status written;
    if (decoded->good_samples > 0) {
      written =
          coordinator.ingest.Write(database, {std::string(table), std::move(decoded->batch)}, {});
      if (written.ok()) return decoded;
      if (!absl::IsInvalidArgument(written) || OutcomeOf(written) != WriteOutcome::kNotWritten) {
        return written;
      }
    } else if (decoded->bad_series == 0) {
      return decoded;
    }
    // Which series are good depends on the schema, and another writer may have changed it: by
    // taking the last free fields, say. Each further pass has a later one, so this ends.
    const auto stored = coordinator.schemas.LoadOrCached(database, table);
    if (!stored.ok()) return NotWritten(stored.status());
    if (std::exchange(schema, *stored) != *stored) continue;
    if (written.ok()) return decoded;
    if (!decoded->adds_fields) return written;
    // The schema may have outgrown etcd, which is no reason to lose the metrics that it has.
    room_for_fields = Annotate(written, "its name cannot be added");
  }
}

absl::Status BadSeries(const DecodedSeries& decoded) {
  std::string message = fmt::format("partial write: samples stored: {}, bad series refused: {}",
                                    decoded.good_samples, decoded.bad_series);
  for (const std::string& error : decoded.errors) message += "; " + error;
  if (decoded.bad_series > decoded.errors.size()) {
    message += fmt::format("; and {} more", decoded.bad_series - decoded.errors.size());
  }
  return WithOutcome(absl::InvalidArgumentError(message), decoded.good_samples > 0
                                                              ? WriteOutcome::kPartlyWritten
                                                              : WriteOutcome::kNotWritten);
}

}  // namespace

RemoteWriter::RemoteWriter(Coordinator& coordinator, BodyReader& bodies)
    : coordinator_(coordinator),
      bodies_(bodies),
      stored_(AddSampleCounter(coordinator.environment.metrics, "stored")),
      refused_(AddSampleCounter(coordinator.environment.metrics, "refused")),
      exemplars_(AddIgnoredCounter(coordinator.environment.metrics, "exemplar")),
      metadata_(AddIgnoredCounter(coordinator.environment.metrics, "metadata")) {}

absl::Status RemoteWriter::Write(std::string_view database, std::string_view table,
                                 RequestBody& body) {
  const absl::StatusOr<WriteCensus> census = TakeCensus(body.text());
  if (!census.ok()) return NotWritten(census.status());
  VARVE_RETURN_IF_ERROR(
      NotWritten(bodies_.ReserveMore(body, MemoryForWrite(*census, coordinator_.limits))));
  VARVE_ASSIGN_OR_RETURN(const DecodedSeries decoded,
                         StoreGoodSeries(coordinator_, database, table, body.text()));
  stored_.Add(static_cast<double>(decoded.good_samples));
  refused_.Add(static_cast<double>(census->samples + census->histograms - decoded.good_samples));
  exemplars_.Add(static_cast<double>(census->exemplars));
  metadata_.Add(static_cast<double>(census->metadata));
  return decoded.bad_series == 0 ? absl::OkStatus() : BadSeries(decoded);
}

}  // namespace varve::prom
