#include "coordinator/frontend/prometheus/remote/remote_write.h"

#include "common/base/status.h"
#include "common/records/write_outcome.h"
#include "coordinator/frontend/prometheus/protocol/write_request.h"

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

// Returns all of `decoded` but its batch, and says in `report` what became of that.
absl::StatusOr<DecodedSeries> StoreGoodSeries(Coordinator& coordinator, std::string_view database,
                                              std::string_view table, std::string_view request,
                                              WriteReport& report) {
  const auto field_count = [](const SchemaStore::Schema& schema) {
    return schema == nullptr ? 0 : schema->fields().size();
  };
  SchemaStore::Schema schema = coordinator.schemas.Cached(database, table);
  while (true) {
    auto decoded = DecodeSeries(request, schema.get(), coordinator.limits);
    if (!decoded.ok()) return NotWritten(decoded.status());
    absl::Status failure;
    if (decoded->good_samples > 0) {
      auto written = coordinator.ingest.WriteAndReport(
          database, {std::string(table), std::move(decoded->batch)}, {}, RefusalUnit::kField);
      if (written.ok()) {
        report = *std::move(written);
        return decoded;
      }
      failure = written.status();
      if (!absl::IsInvalidArgument(failure) || OutcomeOf(failure) != WriteOutcome::kNotWritten) {
        return failure;
      }
    } else if (decoded->bad_series == 0) {
      return decoded;
    }
    // Which series are good depends on the fields' types, and another writer may have added some.
    // Each further pass knows of more, so this ends.
    const auto stored = coordinator.schemas.LoadOrCached(database, table);
    if (!stored.ok()) return NotWritten(stored.status());
    if (field_count(std::exchange(schema, *stored)) != field_count(*stored)) continue;
    if (!failure.ok()) return failure;
    return decoded;
  }
}

// Prometheus logs only the first 1,024 bytes, so the counts come first.
absl::Status PartlyRefused(uint64_t stored, const DecodedSeries& decoded,
                           const WriteReport& report) {
  std::string message = fmt::format("partial write: samples stored: {}", stored);
  if (decoded.bad_series > 0)
    message += fmt::format(", bad series refused: {}", decoded.bad_series);
  for (const RefusedRows& refusal : report.refusals) {
    message += fmt::format("; samples {}: {}, of {}",
                           refusal.reason == RefusalReason::kExpired ? "expired" : "refused",
                           refusal.points, refusal.Describe());
  }
  for (const std::string& error : decoded.errors) message += "; " + error;
  if (decoded.bad_series > decoded.errors.size()) {
    message += fmt::format("; and {} more", decoded.bad_series - decoded.errors.size());
  }
  return WithOutcome(absl::InvalidArgumentError(message),
                     stored > 0 ? WriteOutcome::kPartlyWritten : WriteOutcome::kNotWritten);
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
                                 RequestBody& body, std::vector<std::string>& ignored) {
  const absl::StatusOr<WriteCensus> census = TakeCensus(body.text());
  if (!census.ok()) return NotWritten(census.status());
  VARVE_RETURN_IF_ERROR(
      NotWritten(bodies_.ReserveMore(body, MemoryForWrite(*census, coordinator_.limits))));
  WriteReport report;
  VARVE_ASSIGN_OR_RETURN(const DecodedSeries decoded,
                         StoreGoodSeries(coordinator_, database, table, body.text(), report));
  const uint64_t sent = census->samples + census->histograms;
  const uint64_t stored = decoded.good_samples - (report.points - report.StoredPoints());
  stored_.Add(static_cast<double>(stored));
  refused_.Add(static_cast<double>(sent - stored));
  coordinator_.ingest.CountRefused(RefusalReason::kMaxFields, decoded.samples_past_max_fields);
  coordinator_.ingest.CountRefused(RefusalReason::kInvalid,
                                   sent - decoded.good_samples - decoded.samples_past_max_fields);
  exemplars_.Add(static_cast<double>(census->exemplars));
  metadata_.Add(static_cast<double>(census->metadata));
  if (census->exemplars > 0) ignored.push_back(fmt::format("exemplars={}", census->exemplars));
  if (census->metadata > 0) ignored.push_back(fmt::format("metadata={}", census->metadata));
  if (decoded.bad_series == 0 && report.refusals.empty()) return absl::OkStatus();
  return PartlyRefused(stored, decoded, report);
}

}  // namespace varve::prom
