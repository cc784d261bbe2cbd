#include "storage/directory/directory_layout.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "fmt/core.h"
#include "xxhash.h"

namespace varve {
namespace {

bool IsReserved(std::string_view name) {
  return name == kCatalogName || name == kWalName || name == kLogName || name == kLockName;
}

bool IsPlain(char c) { return absl::ascii_isalnum(c) || c == '_' || c == '-'; }

}  // namespace

std::string JoinPath(std::string_view directory, std::string_view name) {
  return fmt::format("{}/{}", directory, name);
}

std::string EscapeForPath(std::string_view name) {
  constexpr size_t kMaxLength = 120;
  std::string escaped;
  for (const char c : name) {
    if (IsPlain(c) && !(escaped.empty() && IsReserved(name))) {
      escaped += c;
    } else {
      escaped += fmt::format("%{:02X}", static_cast<uint8_t>(c));
    }
  }
  if (!escaped.empty() && escaped.size() <= kMaxLength) return escaped;
  return fmt::format("{:.{}}~{:016x}", escaped, kMaxLength, XXH3_64bits(name.data(), name.size()));
}

bool IsEscapedName(std::string_view name) {
  return !IsReserved(name) &&
         std::ranges::all_of(name, [](char c) { return IsPlain(c) || c == '%' || c == '~'; });
}

std::string SstPathIn(std::string_view directory, ShardId shard, FileNumber number) {
  return fmt::format("{}/{}/s{:02}/{:06}.sst", directory, kLogName, Raw(shard), Raw(number));
}

std::string StemIn(std::string_view directory, const TableName& table, const FileInfo& file) {
  return fmt::format("{}/{}/{}.s{:02}.{:06}", directory, EscapeForPath(table.database),
                     EscapeForPath(table.table), Raw(file.shard), Raw(file.number));
}

}  // namespace varve
