#include "common/cluster/tables/schema_codec.h"

#include <algorithm>

#include "common/base/record.h"
#include "common/model/packed.h"

namespace varve {
namespace {

// Version 2 adds the version of TsFile, and version 3 the fields that are searched by shape. Those
// belong to format level 1. Version 4 adds pages, and leaves out what a name shares with the last.
constexpr uint8_t kPagedVersion = 4;
constexpr uint8_t kFieldPageVersion = 1;

uint8_t TableVersionFor(const TableRecord& record, FormatLevel level) {
  if (level >= FormatLevel::k2 || record.paging.pages > 0) return kPagedVersion;
  if (!record.settings.shapes.empty()) return 3;
  return record.settings.tsfile_version == TsFileVersion::k000001 ? 1 : 2;
}

size_t SharedWithPrevious(std::span<const Field> fields, size_t i) {
  if (i == 0) return 0;
  const std::string& name = fields[i].name;
  return std::ranges::mismatch(name, fields[i - 1].name).in1 - name.begin();
}

void WriteFields(std::span<const Field> fields, bool abridged, ByteWriter& out) {
  out.Varint(fields.size());
  for (size_t i = 0; i < fields.size(); ++i) {
    const size_t shared = abridged ? SharedWithPrevious(fields, i) : 0;
    if (abridged) out.Varint(shared);
    out.Sized(std::string_view(fields[i].name).substr(shared));
    out.Little(fields[i].type);
  }
}

// Calls `take` with each field.
template <typename Take>
void ReadFields(bool abridged, ByteReader& in, Take take) {
  Field field;
  for (size_t i = in.Count(); i > 0; --i) {
    const uint64_t shared = abridged ? in.Varint() : 0;
    if (shared > field.name.size()) return in.Fail();
    field.name.replace(shared, std::string::npos, in.Sized());
    field.type = ReadFieldType(in);
    take(field);
  }
}

ShapeField ReadShapeField(uint8_t version, std::span<const Field> fields, ByteReader& in) {
  ShapeField shape{{std::string(in.Sized()), FieldType::kText}};
  if (version >= kPagedVersion) {
    shape.field.type = ReadFieldType(in);
  } else if (const auto found = std::ranges::find(fields, shape.field.name, &Field::name);
             found != fields.end()) {
    shape.field.type = found->type;
  }
  shape.window = in.Little<uint32_t>();
  if (!IsNumber(shape.field.type) || shape.window < kMinWindow || shape.window > kMaxWindow) {
    in.Fail();
  }
  return shape;
}

}  // namespace

// Names hold no NUL, so one can end each of them.
std::string TableKey(std::string_view database, std::string_view table) {
  return fmt::format("{}{}{}{}", kTablePrefix, database, '\0', table);
}

std::pair<std::string, std::string> NamesInKey(std::string_view table_key) {
  table_key.remove_prefix(kTablePrefix.size());
  const size_t end = table_key.find('\0');
  return {std::string(table_key.substr(0, end)), std::string(table_key.substr(end + 1))};
}

std::string PagesOf(std::string_view table_key) {
  return fmt::format("{}{}{}", kPagePrefix, table_key.substr(kTablePrefix.size()), '\0');
}

std::string PageKey(std::string_view table_key, uint64_t page) {
  return fmt::format("{}{:07}", PagesOf(table_key), page);
}

std::string EncodeTable(const TableRecord& record, FormatLevel level) {
  const TableSettings& settings = record.settings;
  const uint8_t version = TableVersionFor(record, level);
  return EncodeRecord(version, [&](ByteWriter& out) {
    out.Little(settings.state);
    out.Little(settings.token);
    out.Little(settings.retention);
    out.Little(settings.retention_token);
    out.Varint(settings.revoking.size());
    for (const Token token : settings.revoking) out.Little(token);
    WriteFields(record.newest, version >= kPagedVersion, out);
    if (version >= 2) out.Little(settings.tsfile_version);
    if (version < 3) return;
    out.Varint(settings.shapes.size());
    for (const ShapeField& shape : settings.shapes) {
      out.Sized(shape.field.name);
      if (version >= kPagedVersion) out.Little(shape.field.type);
      out.Little(shape.window);
    }
    if (version < kPagedVersion) return;
    out.Varint(record.paging.pages);
    out.Varint(record.paging.fields);
  });
}

absl::StatusOr<TableRecord> DecodeTable(const StoredValue& stored) {
  TableRecord record;
  const uint8_t version = ByteReader(stored.value).Byte();
  const auto read = [&](ByteReader& in) {
    TableSettings& settings = record.settings;
    settings = {in.Little<TableState>(), in.Little<Token>(), in.Little<int64_t>(),
                in.Little<Token>()};
    if (settings.state > TableState::kDropped || settings.retention < 0) in.Fail();
    for (size_t i = in.Count(); i > 0; --i) settings.revoking.push_back(in.Little<Token>());
    ReadFields(version >= kPagedVersion, in,
               [&](const Field& field) { record.newest.push_back(field); });
    if (version < 2) return;
    settings.tsfile_version = in.Little<TsFileVersion>();
    if (!TsFileVersionOf(Raw(settings.tsfile_version))) in.Fail();
    for (size_t i = version < 3 ? 0 : in.Count(); i > 0; --i) {
      settings.shapes.push_back(ReadShapeField(version, record.newest, in));
    }
    if (version >= kPagedVersion) record.paging = {in.Varint(), in.Varint()};
  };
  VARVE_RETURN_IF_ERROR(
      DecodeRecord("the cluster store's " + Quoted(stored.key), kPagedVersion, stored.value, read));
  return record;
}

size_t EncodedFieldBytes(std::span<const Field> fields, size_t i) {
  return fields[i].name.size() - SharedWithPrevious(fields, i) + 3;
}

std::string EncodeFieldPage(Token token, std::span<const Field> fields) {
  return EncodeRecord(kFieldPageVersion, [&](ByteWriter& out) {
    out.Little(token);
    WriteFields(fields, /*abridged=*/true, out);
  });
}

absl::Status DecodeFieldPage(const StoredValue& stored, TableSchema& schema) {
  const std::string what = "the cluster store's " + Quoted(stored.key);
  Token token{};
  VARVE_RETURN_IF_ERROR(DecodeRecord(what, kFieldPageVersion, stored.value, [&](ByteReader& in) {
    token = in.Little<Token>();
    ReadFields(/*abridged=*/true, in, [&](const Field& field) { schema.Add(field); });
  }));
  if (token == schema.settings().token) return absl::OkStatus();
  return absl::AbortedError(what + " belongs to another table of that name");
}

}  // namespace varve
