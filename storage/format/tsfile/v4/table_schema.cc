#include "storage/format/tsfile/v4/table_schema.h"

#include <clocale>
#include <cwchar>
#include <cwctype>

#include "absl/strings/ascii.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/tags.h"

namespace varve::tsfile::v4 {
namespace {

// Of all alphabets, as Java does it.
std::string LowerCase(std::string_view name) {
  static const locale_t kUnicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  if (kUnicode == nullptr || !IsUtf8(name)) return absl::AsciiStrToLower(ToAbsl(name));
  const locale_t before = uselocale(kUnicode);
  std::string lower;
  std::mbstate_t state{};
  while (!name.empty()) {
    wchar_t code = 0;
    name.remove_prefix(std::max<size_t>(std::mbrtowc(&code, name.data(), name.size(), &state), 1));
    std::array<char, MB_LEN_MAX> bytes{};
    lower.append(bytes.data(),
                 std::wcrtomb(bytes.data(), static_cast<wchar_t>(std::towlower(code)), &state));
  }
  uselocale(before);
  return lower;
}

void WriteColumn(std::string_view name, DataType type, ColumnKind kind, ByteWriter& out) {
  WriteBlob(out, name);
  out.Byte(static_cast<uint8_t>(type));
  out.Byte(0);  // PLAIN. Readers go by each chunk's own header.
  out.Byte(static_cast<uint8_t>(Compression::kZstd));
  out.Big(uint32_t{0});  // Properties.
  out.Big(static_cast<uint32_t>(kind));
}

}  // namespace

TableSchemaBuilder::TableSchemaBuilder(std::string_view table) : stored_table_(LowerCase(table)) {
  // It would be taken for a path.
  if (stored_table_.starts_with("root.")) stored_table_[4] = '_';
  properties_.emplace_back(kTableProperty, table);
  tag_columns_.push_back(Claim("device"));
}

DeviceId TableSchemaBuilder::IdOf(std::string_view device, std::string_view tags) {
  DeviceId id = {stored_table_, std::string(device)};
  for (Tag& tag : DecodeTags(tags)) {
    const auto [entry, is_new] = tag_positions_.try_emplace(tag.key, tag_columns_.size());
    if (is_new) tag_columns_.push_back(Claim(tag.key));
    id.resize(std::max(id.size(), entry->second + 2));
    id[entry->second + 1] = std::move(tag.value);
  }
  return id;
}

absl::StatusOr<std::string> TableSchemaBuilder::StoredName(const Field& field) {
  const auto [entry, is_new] = field_positions_.try_emplace(field.name, fields_.size());
  if (is_new) fields_.push_back({Claim(field.name), field.type});
  const Field& known = fields_[entry->second];
  if (known.type == field.type) return known.name;
  return absl::InvalidArgumentError(fmt::format("field {} is both {} and {}", Quoted(field.name),
                                                TypeName(known.type), TypeName(field.type)));
}

void TableSchemaBuilder::Write(ByteWriter& out) const {
  out.Varint(tag_columns_.size() + fields_.size());
  for (const std::string& name : tag_columns_) {
    WriteColumn(name, DataType::kString, ColumnKind::kTag, out);
  }
  for (const Field& field : fields_) {
    WriteColumn(field.name, static_cast<DataType>(field.type), ColumnKind::kField, out);
  }
}

std::string TableSchemaBuilder::Claim(std::string_view name) {
  const std::string lower = LowerCase(name);
  std::string stored = lower;
  for (int n = 2; !claimed_.insert(stored).second; ++n) stored = fmt::format("{}_{}", lower, n);
  if (stored != name) properties_.emplace_back(std::string(kNamePropertyPrefix) + stored, name);
  return stored;
}

}  // namespace varve::tsfile::v4
