#include "storage/format/nanots/reader.h"

#include <algorithm>
#include <numeric>

#include "common/base/status.h"
#include "storage/format/nanots/contents.h"

namespace varve::nanots {
namespace {

constexpr std::array<std::string_view, 3> kDialectNames = {"head", "spec", "literal"};

// One field of one record.
struct Piece {
  std::vector<int64_t> times;
  Column values;
};

// Positions in `sources`, in sets that follow each other in time. Each keeps its order.
std::vector<std::vector<size_t>> OverlappingSets(const std::vector<Source>& sources) {
  std::vector<size_t> by_time(sources.size());
  std::iota(by_time.begin(), by_time.end(), 0);
  std::ranges::sort(by_time, {}, [&](size_t i) { return sources[i].extent.min_time; });
  std::vector<std::vector<size_t>> sets;
  int64_t end = INT64_MIN;
  for (const size_t i : by_time) {
    if (sets.empty() || sources[i].extent.min_time > end) sets.emplace_back();
    sets.back().push_back(i);
    end = std::max(end, sources[i].extent.max_time);
  }
  for (std::vector<size_t>& set : sets) std::ranges::sort(set);
  return sets;
}

// Reads the rows of one table.
class TableReader {
 public:
  TableReader(const ReadableFile& file, Dialect dialect, std::string_view name,
              const TableContents& table, const PageVisitor& visit)
      : file_(file), dialect_(dialect), name_(name), table_(table), visit_(visit) {}

  absl::Status VisitInOrderWritten() {
    Piece piece;
    for (const Source& source : table_.sources) {
      VARVE_ASSIGN_OR_RETURN(const Rows rows, Load(source, piece.times));
      const std::span<const Field> fields = FieldsOf(rows);
      for (size_t i = 0; i < fields.size(); ++i) {
        VARVE_RETURN_IF_ERROR(Decode(source, rows, i, piece.values));
        VARVE_RETURN_IF_ERROR(Emit(fields[i].name, piece, source.offset));
      }
    }
    return absl::OkStatus();
  }

  absl::Status VisitSorted() {
    std::vector<Field> fields = table_.fields;
    if (std::ranges::count(fields, series_field_) == 0) fields.push_back(series_field_);
    std::ranges::stable_sort(fields, {}, &Field::name);
    const std::vector<std::vector<size_t>> sets = OverlappingSets(table_.sources);
    for (const Field& field : fields) {
      for (const std::vector<size_t>& set : sets) VARVE_RETURN_IF_ERROR(VisitSet(field, set));
    }
    return absl::OkStatus();
  }

 private:
  std::span<const Field> FieldsOf(const Rows& rows) const {
    return rows.is_series() ? std::span(&series_field_, 1) : std::span(table_.fields);
  }

  // The result is good until the next call.
  absl::StatusOr<Rows> Load(const Source& source, std::vector<int64_t>& times) {
    VARVE_RETURN_IF_ERROR(
        file_.Read(source.offset + kRecordHeaderBytes, source.payload_bytes, payload_));
    std::optional<Rows> rows = Rows::Parse({source.offset, source.type, payload_}, dialect_);
    if (!rows || !rows->DecodeTimes(times)) {
      return Damaged(file_.path(), source.offset, "a record's times cannot be decoded");
    }
    if (rows->column_count() != FieldsOf(*rows).size()) {
      return Damaged(file_.path(), source.offset, "a record does not match its table's schema");
    }
    return *std::move(rows);
  }

  absl::Status Decode(const Source& source, const Rows& rows, size_t position, Column& values) {
    const Field& field = FieldsOf(rows)[position];
    values.type = field.type;
    if (!rows.DecodeColumn(position, values)) {
      return Damaged(file_.path(), source.offset,
                     fmt::format("column {} cannot be decoded", Quoted(field.name)));
    }
    if (source.type != RecordType::kWal) return absl::OkStatus();
    Column kept{.type = values.type};
    for (size_t i = 0; i < values.size(); ++i) {
      const uint32_t row = values.RowOf(i);
      if (!table_.IsFlushed(source.extent.min_sequence + row)) kept.AddFrom(row, values, i);
    }
    values = std::move(kept);
    return absl::OkStatus();
  }

  absl::Status Emit(std::string_view field, const Piece& piece, uint64_t offset) const {
    if (piece.values.empty()) return absl::OkStatus();
    return visit_({.device = name_,
                   .field = field,
                   .times = piece.times,
                   .values = piece.values,
                   .offset = offset});
  }

  absl::Status VisitSet(const Field& field, const std::vector<size_t>& set) {
    // Text stays where its dictionary put it, since many rows may share one entry.
    std::vector<std::pair<int64_t, Word>> points;
    Piece sorted{.values = {.type = field.type}};
    Piece piece;
    const uint64_t offset = table_.sources[set[0]].offset;
    for (const size_t i : set) {
      const Source& source = table_.sources[i];
      VARVE_ASSIGN_OR_RETURN(const Rows rows, Load(source, piece.times));
      const std::span<const Field> fields = FieldsOf(rows);
      const size_t position = std::ranges::find(fields, field) - fields.begin();
      if (position == fields.size()) continue;
      VARVE_RETURN_IF_ERROR(Decode(source, rows, position, piece.values));
      const Word shift = Word{sorted.values.text.size()} << 32;
      sorted.values.text += piece.values.text;
      if (points.size() * sizeof(points[0]) + sorted.values.text.size() > kMaxPartBytes) {
        return absl::UnimplementedError(fmt::format(
            "{}: too many rows of table {} overlap in time from offset {} on to sort them; import "
            "the file and query it",
            file_.path(), Quoted(name_), offset));
      }
      for (size_t v = 0; v < piece.values.size(); ++v) {
        points.emplace_back(piece.times[piece.values.RowOf(v)], piece.values.words[v] + shift);
      }
    }
    std::ranges::stable_sort(points, {}, &std::pair<int64_t, Word>::first);
    for (const auto& [time, word] : points) {
      sorted.times.push_back(time);
      sorted.values.words.push_back(word);
    }
    return Emit(field.name, sorted, offset);
  }

  const ReadableFile& file_;
  const Dialect dialect_;
  const std::string_view name_;
  const TableContents& table_;
  const PageVisitor& visit_;
  const Field series_field_{std::string(kValueField), FieldType::kDouble};
  std::string payload_;
};

std::string Describe(const Record& record, Dialect dialect) {
  constexpr std::array<std::string_view, 9> kNames = {
      "", "meta", "schema", "segment", "WAL", "checkpoint", "series segment", "index", "footer"};
  const auto code = static_cast<size_t>(record.type);
  if (code == 0 || code >= kNames.size()) return fmt::format("record of unknown type {}", code);
  std::string text(kNames[code]);
  ByteReader in(record.payload);
  if (record.type == RecordType::kSchema || record.type == RecordType::kIndex) {
    return fmt::format("{} of {}", text, Quoted(ReadName(in)));
  }
  if (record.type == RecordType::kMeta) {
    ReadMagic(in, kMetaMagic, 1);
    const auto sequence = in.Little<uint64_t>();
    const auto retention = in.Little<int64_t>();
    return fmt::format("meta: last sequence {}, retention {}", sequence,
                       retention < 0 ? "none" : fmt::format("{} ms", retention));
  }
  if (record.type == RecordType::kCheckpoint || record.type == RecordType::kFooter) return text;
  const std::optional<Rows> rows = Rows::Parse(record, dialect);
  if (!rows) return text;
  const Extent& extent = rows->extent();
  return fmt::format("{} of {}: {} rows, sequences {} to {}, times {} to {}", text,
                     Quoted(rows->table()), extent.count, extent.min_sequence, extent.max_sequence,
                     extent.min_time, extent.max_time);
}

class Reader final : public PointFile {
 public:
  Reader(const ReadableFile& file, Contents contents)
      : file_(file), contents_(std::move(contents)) {
    facts_.format = fmt::format("NanoTS, {} dialect",
                                kDialectNames[static_cast<size_t>(contents_.header.dialect)]);
    if (contents_.end < file.size()) {
      facts_.shortfall = fmt::format(
          "{}: the file has a torn tail at offset {}, and the {} bytes from there on are left out",
          file.path(), contents_.end, file.size() - contents_.end);
    } else if (contents_.header.footer_offset >= file.size()) {
      facts_.shortfall =
          fmt::format("{}: the file was cut short at offset {}, before its footer at {}",
                      file.path(), file.size(), contents_.header.footer_offset);
    }
  }

  absl::Status Visit(const VisitOptions& options, const PageVisitor& visit) const override {
    if (options.min_version > 0) return absl::OkStatus();
    for (const auto& [name, table] : contents_.tables) {
      TableReader reader(file_, contents_.header.dialect, name, table, visit);
      VARVE_RETURN_IF_ERROR(options.sorted ? reader.VisitSorted() : reader.VisitInOrderWritten());
    }
    return absl::OkStatus();
  }

  absl::Status Verify() const override {
    const uint64_t footer = contents_.header.footer_offset;
    if (footer != 0 && footer < contents_.end && !contents_.footer_found) {
      return Damaged(file_.path(), kShortHeaderBytes,
                     fmt::format("the header puts the footer at {}, where there is none", footer));
    }
    return Visit({.sorted = false}, [](const SeriesPage&) { return absl::OkStatus(); });
  }

  absl::Status Sketch(const Sketcher& sketch) const override {
    const Header& header = contents_.header;
    sketch(0, 0, fmt::format("header: footer at {}", header.footer_offset));
    const auto describe = [&](const Record& record) {
      sketch(record.offset, 0, Describe(record, header.dialect));
      return absl::OkStatus();
    };
    VARVE_RETURN_IF_ERROR(WalkRecords(file_, header, describe).status());
    for (const auto& [name, table] : contents_.tables) {
      sketch({}, 0, fmt::format("table {}: {} live records", Quoted(name), table.sources.size()));
      for (const Field& field : table.fields) {
        sketch({}, 1, fmt::format("column {}: {}", Quoted(field.name), TypeName(field.type)));
      }
    }
    return absl::OkStatus();
  }

 private:
  const ReadableFile& file_;
  const Contents contents_;
};

}  // namespace

bool HasMagic(std::string_view head) {
  // No text has a control character for the version.
  return head.starts_with(kMagic) &&
         (head.size() == kMagic.size() || static_cast<uint8_t>(head[kMagic.size()]) < '\t');
}

absl::StatusOr<std::unique_ptr<PointFile>> Open(const ReadableFile& file) {
  VARVE_ASSIGN_OR_RETURN(Contents contents, ReadContents(file));
  return std::make_unique<Reader>(file, std::move(contents));
}

}  // namespace varve::nanots
