// libFuzzer's entry point. $VARVE_FUZZ_TARGET chooses the parser. Where a format has checksums,
// they are put right first, or hardly any input would get past them.

#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <deque>
#include <map>

#include "absl/strings/str_split.h"
#include "cli/arguments/config_file.h"
#include "cli/base/output.h"
#include "cli/import/csv/column_survey.h"
#include "cli/import/csv/csv_layout.h"
#include "cli/import/formats/text_format.h"
#include "cli/import/influx/section_marks.h"
#include "cli/input/export_header.h"
#include "common/base/crc32.h"
#include "common/base/status.h"
#include "common/cluster/map/peer_message.h"
#include "common/line_protocol/parser.h"
#include "common/model/batch_codec.h"
#include "common/net/security/token_file.h"
#include "common/records/deletion.h"
#include "common/records/log_record.h"
#include "coordinator/frontend/prometheus/protocol/selector.h"
#include "coordinator/frontend/prometheus/protocol/write_request.h"
#include "query/language/parser.h"
#include "query/plan/fragment_codec.h"
#include "query/planner/planner.h"
#include "storage/format/nanots/records.h"
#include "storage/format/turdb/page.h"
#include "storage/inspection/file_kind.h"
#include "storage/inspection/sketch.h"
#include "storage/similarity/graph_walk.h"
#include "storage/snapshot/piece.h"
#include "storage/wal/wal_format.h"
#include "tests/fuzz/influxql.h"
#include "tests/support/string_file.h"

namespace varve {
namespace {

// A few bytes can stand for millions of points, which would only slow the search.
constexpr size_t kMostPoints = 100'000;

void ReadAsFile(std::string bytes, const std::string& name) {
  const test::StringFile file(std::move(bytes), name);
  SketchFile(file, [](auto&&...) {}).IgnoreError();
  const auto points = OpenPoints(file);
  if (!points.ok()) return;
  size_t seen = 0;
  const absl::Status visited = (*points)->Visit({}, [&](const SeriesPage& page) {
    const Column& values = page.values;
    VARVE_CHECK(!values.empty() && values.RowOf(values.size() - 1) < page.times.size());
    for (size_t i = 0; i < values.size() && values.type == FieldType::kText; ++i) {
      VARVE_CHECK((values.words[i] >> 32) + values.TextAt(i).size() <= values.text.size());
    }
    return (seen += values.size()) > kMostPoints ? absl::CancelledError() : absl::OkStatus();
  });
  if (!absl::IsCancelled(visited)) (*points)->Verify().IgnoreError();
}

void FuzzNanoTs(std::string bytes) {
  // Either header's length could be the right one.
  for (const size_t start : {nanots::kShortHeaderBytes, nanots::kLongHeaderBytes}) {
    std::string mended = bytes.substr(0, start);
    for (ByteReader in(std::string_view(bytes).substr(mended.size())); in.remaining() > 0;) {
      const auto type = in.Little<nanots::RecordType>();
      const std::string_view payload = nanots::ReadSized(in);
      in.Bytes(nanots::kChecksumBytes);
      if (in.ok()) mended += nanots::EncodeRecord(type, payload);
    }
    ReadAsFile(std::move(mended), "f");
  }
  ReadAsFile(std::move(bytes), "f");
}

void MendPage(char* page) {
  const auto checksum = [](const char* of) {
    return Crc32({of + turdb::kPageHeaderBytes, turdb::kPageBodyBytes});
  };
  static const size_t kChecksumAt = [&] {
    std::string sample(turdb::kPageBytes, '\0');
    turdb::BuildOverflowPage("x", 1, sample.data());
    const uint32_t value = checksum(sample.data());
    return sample.find(std::string_view(reinterpret_cast<const char*>(&value), sizeof(value)));
  }();
  StoreLittle(page + kChecksumAt, checksum(page));
}

void FuzzTree(std::string bytes) {
  bytes.resize((bytes.size() + turdb::kPageBytes / 2) / turdb::kPageBytes * turdb::kPageBytes);
  for (size_t at = turdb::kPageBytes; at < bytes.size(); at += turdb::kPageBytes)
    MendPage(&bytes[at]);
  ReadAsFile(std::move(bytes), "f");
}

// As a whole file, and as one of its graphs, which is searched.
void FuzzHnsw(std::string bytes) {
  const ShapeQuery query{.probe = ShapeOf(std::array{1.0, 3.0, 2.0, 7.0}).value(), .count = 2};
  ByteReader in(bytes);
  const WindowGraph graph = WindowGraph::Decode(query.probe.size(), in);
  if (in.ok() && graph.values.size() >= graph.window) {
    Nearest nearest(query);
    const WindowRange all{0, static_cast<uint32_t>(graph.values.size() - graph.window + 1),
                          std::make_shared<std::string>("d")};
    SearchGraph(graph, {&all, 1}, query.probe, nearest);
  }
  ReadAsFile(std::move(bytes), "f");
}

void FuzzWal(std::string bytes) {
  for (uint32_t page = 1; wal::FrameOffset(page + 1) <= bytes.size(); ++page) {
    char* const frame = &bytes[wal::FrameOffset(page)];
    const bool ends = wal::EndsCommit({frame, wal::kFrameBytes});
    MendPage(frame + wal::kFrameHeaderBytes);
    wal::WriteFrameHeader(frame, page, wal::UncheckedHeader(bytes).salt);
    if (ends) wal::MarkEndOfCommit(frame);
  }
  ReadAsFile(std::move(bytes), "f");
}

// What nodes send each other and keep in their logs.
void FuzzRecords(const std::string& bytes) {
  DecodeWrite(bytes).IgnoreError();
  DecodeDeletions(bytes).IgnoreError();
  LogRecord::Decode(bytes).IgnoreError();
  snapshot::Piece::Decode(bytes).IgnoreError();
  ByteReader in(bytes);
  DecodePeerMessage(in).IgnoreError();
}

void FuzzLines(const std::string& bytes) {
  cli::ExportHeader::Parse(bytes).IgnoreError();
  cli::DetectFormat(bytes);
  VARVE_CHECK(cli::LengthBeforeMark(bytes) <= bytes.size());
  VARVE_CHECK(CompleteLinesLength(bytes) <= bytes.size());
  const ParsedLines parsed = ParseLineProtocol(bytes, {});
  for (const EncodedWrite& write : EncodeByShard("d", parsed.tables, 2)) {
    VARVE_CHECK(DecodeWrite(write.bytes).ok());
  }
}

void ReadCsvCells(std::span<const cli::CsvRecord> records) {
  static const absl::TimeZone kZone = ParseZone("Europe/Berlin").value();
  const cli::ImportOptions options{.zone = kZone, .repeated_time = "in-order"};
  size_t header = 0;
  const absl::StatusOr<cli::CsvLayout> layout = FindLayout(records, options, header);
  if (!layout.ok()) return;
  cli::TimeColumn times(options);
  cli::ColumnSurvey survey;
  cli::CellExample culprit;
  std::string joined;
  for (const cli::CsvRecord& record : records.subspan(header + 1)) {
    if (!layout->CheckShape(record).ok()) continue;
    times.Survey(layout->TimeText(record, joined), record.line).IgnoreError();
    times.Settle(culprit).IgnoreError();
    times.NoteOrder(layout->TimeText(record, joined), "", record.line);
    times.Parse(layout->TimeText(record, joined), "", record.line).IgnoreError();
    for (const cli::CsvCell& cell : record.cells) {
      survey.Add(cell, record.line, /*quotes_mean_text=*/true);
      const cli::NumberStyle style{.decimal_point = survey.evidence().Mark().value_or('.'),
                                   .grouped = true};
      const FieldType type = survey.Type().value_or(FieldType::kInt32);
      if (ParseCell(cell.text, type, style)) continue;
      ExplainRefusal(cell.text, "c", type, /*fixed=*/false, style).IgnoreError();
    }
  }
}

// Good until the next call.
std::string PathHolding(std::string_view bytes) {
  static const int kFile = ::memfd_create("input", 0);
  VARVE_CHECK(::ftruncate(kFile, 0) == 0 && ::lseek(kFile, 0, SEEK_SET) == 0);
  VARVE_CHECK(cli::Print(bytes, kFile).ok());
  return fmt::format("/proc/self/fd/{}", kFile);
}

void FuzzSettings(const std::string& bytes) {
  const std::string path = PathHolding(bytes);
  cli::ReadConfigFile(path).IgnoreError();
  const size_t line_end = std::min(bytes.find('\n'), bytes.size());
  if (const auto format = cli::TimeFormat::Create(bytes.substr(0, line_end)); format.ok()) {
    format->Parse(bytes.substr(line_end), absl::UTCTimeZone()).IgnoreError();
  }
  Metrics metrics;
  const auto tokens = TokenFile::Watch(path, metrics);
  if (tokens.ok()) (*tokens)->Authenticate(TokenOfAuthorization(bytes)).IgnoreError();
}

// From the bytes on, so gzip and the encodings are included.
void FuzzCsv(const std::string& bytes) {
  const auto input = cli::Input::Open(PathHolding(bytes));
  if (!input.ok() || !(*input)->Fill(bytes.size()).ok()) return;
  cli::CsvReader reader(**input, cli::DetectDelimiter((*input)->window()));
  std::vector<cli::CsvRecord> records;
  std::deque<std::string> texts;
  while (records.size() < 64 && reader.Next().value_or(false)) {
    for (cli::CsvCell& cell : records.emplace_back(reader.record()).cells) {
      cell.text = texts.emplace_back(cell.text);
    }
  }
  if (!records.empty()) ReadCsvCells(records);
}

// As a remote read, and as a remote write, which nodes must be able to decode in turn.
void FuzzPrometheus(const std::string& bytes) {
  if (const auto read = prom::DecodeReadRequest(bytes); read.ok()) {
    for (const prom::ReadQuery& query : read->queries) {
      const auto selector = prom::Selector::Compile(query.matchers);
      if (selector.ok() && selector->MatchesName("up")) selector->MatchesDevice({{"job", "a"}});
    }
  }
  const auto census = prom::TakeCensus(bytes);
  if (!census.ok()) return;
  TableSchema schema;
  schema.Add({"whole", FieldType::kInt64});
  auto decoded = prom::DecodeSeries(bytes, &schema, {.name_bytes = 16, .tags = 3, .fields = 4});
  if (!decoded.ok()) return;
  VARVE_CHECK(decoded->batch.Points() <= decoded->good_samples);
  VARVE_CHECK(decoded->good_samples <= census->samples);
  const TableBatch table{"t", std::move(decoded->batch)};
  for (const EncodedWrite& write : EncodeByShard("db", {&table, 1}, 2)) {
    VARVE_CHECK(DecodeWrite(write.bytes).ok());
  }
}

// As a fragment, and as three lines: columns, a filter and a choice of devices. Nodes must be able
// to decode whatever the planner makes of them.
void FuzzQueries(const std::string& bytes) {
  DecodeFragment(bytes).IgnoreError();
  std::vector<std::string> lines = absl::StrSplit(bytes, '\n');
  lines.resize(3);
  Question question{.selects = {{.buckets = {.every = 10}}}};
  Select& select = question.selects.front();
  select.columns = ParseSelections(lines[0]).value_or(select.columns);
  select.order = ParseOrderings(lines[1]).value_or(select.order);
  if (const auto filter = ParseExpression(lines[1]); filter.ok()) select.filters = {*filter};
  if (const auto where = ParseDeviceCondition(lines[2]); where.ok()) question.where = {*where};
  TableSchema schema;
  for (const Field& field :
       {Field{"i", FieldType::kInt64}, {"d", FieldType::kDouble}, {"t", FieldType::kText}})
    schema.Add(field);
  if (const auto planned = PlanQuestion(question, schema); planned.ok())
    VARVE_CHECK(DecodeFragment(EncodeFragment(planned->plan.fragment)).ok());
}

std::function<void(std::string)> ChosenTarget() {
  const auto plain = [](std::string bytes) { ReadAsFile(std::move(bytes), "f"); };
  const auto sidecars = [](const std::string& bytes) {
    for (const char* name : {"f.resource", "f.mods"}) ReadAsFile(bytes, name);
  };
  const std::map<std::string, std::function<void(std::string)>> targets = {
      {"csv", FuzzCsv},
      {"hnsw", FuzzHnsw},
      {"lines", FuzzLines},
      {"nanots", FuzzNanoTs},
      {"prometheus", FuzzPrometheus},
      {"influxql", FuzzInfluxQl},
      {"queries", FuzzQueries},
      {"records", FuzzRecords},
      {"settings", FuzzSettings},
      {"sidecars", sidecars},
      {"sst", plain},
      {"tree", FuzzTree},
      {"tsfile", plain},
      {"tsfile4", plain},
      {"wal", FuzzWal}};
  const char* const name = std::getenv("VARVE_FUZZ_TARGET");
  VARVE_CHECK(name != nullptr && targets.contains(name));
  return targets.at(name);
}

}  // namespace
}  // namespace varve

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static const auto kTarget = varve::ChosenTarget();
  kTarget(std::string(reinterpret_cast<const char*>(data), size));
  return 0;
}
