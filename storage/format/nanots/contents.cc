#include "storage/format/nanots/contents.h"

#include <algorithm>
#include <set>

#include "common/base/status.h"

namespace varve::nanots {
namespace {

using SequenceRanges = std::map<uint64_t, uint64_t>;

SequenceRanges RangesOf(std::vector<Source> sources) {
  std::ranges::sort(sources, {}, &Source::extent);
  SequenceRanges ranges;
  for (const Source& source : sources) {
    const Extent& extent = source.extent;
    if (extent.count == 0) continue;
    if (ranges.empty() || extent.min_sequence > ranges.rbegin()->second) {
      ranges[extent.min_sequence] = extent.max_sequence;
    } else {
      ranges.rbegin()->second = std::max(ranges.rbegin()->second, extent.max_sequence);
    }
  }
  return ranges;
}

bool Holds(const SequenceRanges& ranges, uint64_t sequence) {
  const auto after = ranges.upper_bound(sequence);
  return after != ranges.begin() && sequence <= std::prev(after)->second;
}

std::optional<std::vector<Field>> ReadColumns(ByteReader in, bool typed) {
  std::vector<Field> fields;
  std::set<std::string_view> names;
  for (auto left = in.Little<uint16_t>(); left > 0 && in.ok(); --left) {
    const std::string_view name = ReadName(in);
    const std::optional<FieldType> type = typed ? TypeOf(in.Byte()) : FieldType::kDouble;
    if (!type || !names.insert(name).second) return std::nullopt;
    fields.push_back({std::string(name), *type});
  }
  return in.done() ? std::optional(fields) : std::nullopt;
}

void SkipColumnStatistics(FieldType type, ByteReader& in) {
  in.Byte();
  if (type != FieldType::kText) {
    in.Bytes(2 * (IsNumber(type) ? sizeof(Word) : 1));
    return;
  }
  in.Bytes(2 * sizeof(uint32_t));
  for (auto left = in.Little<uint16_t>(); left > 0 && in.ok(); --left) ReadName(in);
}

// All that the records say of one table.
struct TableHistory {
  struct Entry {
    // Of the segment's magic.
    uint64_t offset = 0;
    Extent extent;
  };

  std::optional<std::vector<Field>> fields;
  std::vector<Source> segments;
  std::vector<Source> series;
  // Since the last checkpoint.
  std::vector<Source> pending;
  // The last index, and how many segments came before it.
  uint64_t index_offset = 0;
  std::vector<Entry> index;
  size_t indexed_segments = 0;
};

class ContentsReader {
 public:
  ContentsReader(const ReadableFile& file, const Header& header)
      : file_(file), contents_{.header = header} {}

  absl::StatusOr<Contents> Read() {
    VARVE_ASSIGN_OR_RETURN(
        contents_.end, WalkRecords(file_, contents_.header, [this](const Record& record) {
          if (Take(record)) return absl::OkStatus();
          return Damaged(file_.path(), record.offset,
                         fmt::format("a record of type {} is malformed or does not fit its table",
                                     static_cast<int>(record.type)));
        }));
    for (auto& [name, history] : tables_) {
      VARVE_ASSIGN_OR_RETURN(contents_.tables[name], Resolve(name, history));
    }
    return std::move(contents_);
  }

 private:
  bool Take(const Record& record) {
    ByteReader in(record.payload);
    switch (record.type) {
      case RecordType::kSchema:
        return TakeSchema(in);
      case RecordType::kIndex:
        return TakeIndex(record.offset, in);
      case RecordType::kSegment:
      case RecordType::kSeries:
      case RecordType::kWal:
        return TakeRows(record);
      case RecordType::kCheckpoint:
        for (TableHistory* table : std::exchange(with_pending_, {})) table->pending.clear();
        break;
      case RecordType::kFooter:
        contents_.footer_found |= record.offset == contents_.header.footer_offset;
        ReadMagic(in, kMagic, 1);
        break;
      case RecordType::kMeta:
        ReadMagic(in, kMetaMagic, 1);
        break;
    }
    return in.ok();
  }

  bool TakeSchema(ByteReader& in) {
    TableHistory& table = tables_[std::string(ReadName(in))];
    const uint8_t version = ReadMagic(in, kSchemaMagic, 2);
    const Dialect dialect = contents_.header.dialect;
    auto fields = ReadColumns(in, version == 2 || dialect != Dialect::kSpec);
    // The document can be read either way on whether version 1 has types.
    if (!fields && dialect == Dialect::kLiteral) fields = ReadColumns(in, /*typed=*/false);
    if (!fields || (table.fields && table.fields != fields)) return false;
    table.fields = std::move(fields);
    return true;
  }

  bool TakeIndex(uint64_t offset, ByteReader& in) {
    TableHistory& table = tables_[std::string(ReadName(in))];
    ReadMagic(in, kIndexMagic, 1);
    table.index_offset = offset;
    table.indexed_segments = table.segments.size();
    table.index.clear();
    for (auto left = in.Little<uint32_t>(); left > 0 && in.ok(); --left) {
      auto& [magic_offset, extent] = table.index.emplace_back();
      magic_offset = in.Little<uint64_t>();
      in.Little<uint64_t>();  // Its length.
      extent.min_time = in.Little<int64_t>();
      extent.max_time = in.Little<int64_t>();
      extent.min_sequence = in.Little<uint64_t>();
      extent.max_sequence = in.Little<uint64_t>();
      extent.count = in.Little<uint32_t>();
      if (contents_.header.dialect != Dialect::kHead) continue;
      if (!table.fields) return false;
      for (const Field& field : *table.fields) SkipColumnStatistics(field.type, in);
    }
    return in.done();
  }

  bool TakeRows(const Record& record) {
    const std::optional<Rows> rows = Rows::Parse(record, contents_.header.dialect);
    if (!rows) return false;
    TableHistory& table = tables_[std::string(rows->table())];
    const Source source{record.offset, static_cast<uint32_t>(record.payload.size()), record.type,
                        rows->extent()};
    if (record.type == RecordType::kWal) {
      if (table.pending.empty()) with_pending_.push_back(&table);
      table.pending.push_back(source);
    } else {
      (rows->is_series() ? table.series : table.segments).push_back(source);
    }
    return true;
  }

  // NanoTS can move a segment and leave its old offset in the index.
  absl::StatusOr<std::vector<Source>> Indexed(std::string_view name,
                                              const TableHistory& table) const {
    std::multimap<Extent, const Source*> unused;
    for (const Source& segment : table.segments) unused.emplace(segment.extent, &segment);
    const uint64_t magic_at = kRecordHeaderBytes + sizeof(uint16_t) + name.size();
    std::vector<Source> listed;
    for (const TableHistory::Entry& entry : table.index) {
      const auto [first, last] = unused.equal_range(entry.extent);
      if (first == last) {
        return Damaged(file_.path(), table.index_offset, "the index lists a missing segment");
      }
      auto found = std::find_if(first, last, [&](const auto& candidate) {
        return candidate.second->offset + magic_at == entry.offset;
      });
      if (found == last) found = first;
      listed.push_back(*found->second);
      unused.erase(found);
    }
    return listed;
  }

  absl::StatusOr<TableContents> Resolve(std::string_view name, TableHistory& history) const {
    TableContents table{.fields = history.fields.value_or(std::vector<Field>())};
    VARVE_ASSIGN_OR_RETURN(table.sources, Indexed(name, history));
    const SequenceRanges pending = RangesOf(history.pending);
    for (const Source& segment : std::span(history.segments).subspan(history.indexed_segments)) {
      if (!Holds(pending, segment.extent.min_sequence)) table.sources.push_back(segment);
    }
    table.sources.insert(table.sources.end(), history.series.begin(), history.series.end());
    table.flushed = RangesOf(table.sources);
    table.sources.insert(table.sources.end(), history.pending.begin(), history.pending.end());
    return table;
  }

  const ReadableFile& file_;
  Contents contents_;
  std::map<std::string, TableHistory> tables_;
  std::vector<TableHistory*> with_pending_;
};

}  // namespace

bool TableContents::IsFlushed(uint64_t sequence) const { return Holds(flushed, sequence); }

absl::StatusOr<Contents> ReadContents(const ReadableFile& file) {
  VARVE_ASSIGN_OR_RETURN(const Header header, ReadHeader(file));
  return ContentsReader(file, header).Read();
}

}  // namespace varve::nanots
