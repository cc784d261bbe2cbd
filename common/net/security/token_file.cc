#include "common/net/security/token_file.h"

#include <algorithm>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_split.h"
#include "common/base/log.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/ids.h"
#include "openssl/crypto.h"
#include "openssl/sha.h"

namespace varve {
namespace {

Counter AddRefusalCounter(Metrics& metrics, const std::string& reason) {
  return metrics.AddCounter("varve_access_refused_total", "Requests refused over their token.",
                            {{"reason", reason}});
}

std::vector<std::string> WordsBeforeComment(absl::string_view line) {
  std::vector<std::string> words =
      absl::StrSplit(line, absl::ByAnyChar(" \t\r"), absl::SkipEmpty());
  words.erase(std::ranges::find_if(words, [](const auto& word) { return word.starts_with('#'); }),
              words.end());
  return words;
}

absl::StatusOr<Grant> ParseGrant(const std::vector<std::string>& words, Counter refusals) {
  if (!std::ranges::all_of(words[0], absl::ascii_isgraph)) {
    return absl::InvalidArgumentError("the token has a character that is not printable ASCII");
  }
  if (words.size() < 2) {
    return absl::InvalidArgumentError(
        "the token has no scope; a line is TOKEN SCOPE[,SCOPE...] [DATABASE...]");
  }
  constexpr Scope kScopes[] = {Scope::kRead, Scope::kWrite, Scope::kAdmin};
  std::set<Scope> scopes;
  for (const absl::string_view name : absl::StrSplit(words[1], ',')) {
    const Scope* const scope = std::ranges::find(kScopes, FromAbsl(name), ScopeName);
    if (scope == std::end(kScopes)) {
      return absl::InvalidArgumentError(
          "the second word must be read, write or admin, or several with only commas between them");
    }
    scopes.insert(*scope);
  }
  return Grant(std::move(scopes), {words.begin() + 2, words.end()}, refusals);
}

// The NAME of a comment that begins with `# name=NAME`, and a comma; otherwise empty. Other
// comments are never logged, since one may hold an old token.
std::string NameInComment(absl::string_view line) {
  constexpr std::string_view kKey = "name=";
  const std::vector<std::string> words =
      absl::StrSplit(line, absl::ByAnyChar(" \t\r"), absl::SkipEmpty());
  const size_t next = WordsBeforeComment(line).size() + 1;
  const bool named = next < words.size() && words[next - 1] == "#" && words[next].starts_with(kKey);
  return named ? words[next].substr(kKey.size()) + ", " : "";
}

}  // namespace

TokenFile::TokenFile(Metrics& metrics)
    : missing_(AddRefusalCounter(metrics, "no_token")),
      unknown_(AddRefusalCounter(metrics, "unknown_token")),
      not_permitted_(AddRefusalCounter(metrics, "not_permitted")) {}

absl::StatusOr<std::unique_ptr<TokenFile>> TokenFile::Watch(const std::string& path,
                                                            Metrics& metrics) {
  std::unique_ptr<TokenFile> tokens(new TokenFile(metrics));
  const auto load = [self = tokens.get(), path](const std::vector<std::string>& contents) {
    return self->Load(path, contents[0]);
  };
  VARVE_ASSIGN_OR_RETURN(tokens->watch_, FileWatch::Start({path}, load, metrics, "tokens"));
  return tokens;
}

TokenFile::Digest TokenFile::DigestOf(std::string_view token) {
  Digest digest;
  VARVE_CHECK(SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(),
                     digest.data()) != nullptr);
  return digest;
}

absl::Status TokenFile::Load(const std::string& path, std::string_view text) {
  static const std::string kFingerprintKey = fmt::format("{:016x}{:016x}", RandomId(), RandomId());
  auto entries = std::make_shared<std::vector<Entry>>();
  std::map<Digest, int> lines;
  int number = 0;
  for (const absl::string_view line : absl::StrSplit(ToAbsl(text), '\n')) {
    const std::string place = fmt::format("{}:{}", path, ++number);
    const auto is_control = [](char c) { return c != '\t' && absl::ascii_iscntrl(c); };
    if (std::ranges::any_of(absl::StripTrailingAsciiWhitespace(line), is_control)) {
      return absl::InvalidArgumentError(
          fmt::format("{}: the line has a control character; lines end with LF or CRLF", place));
    }
    const std::vector<std::string> words = WordsBeforeComment(line);
    if (words.empty()) continue;
    absl::StatusOr<Grant> grant = ParseGrant(words, not_permitted_);
    if (!grant.ok()) return Annotate(grant.status(), place);
    const auto [first, is_new] = lines.emplace(DigestOf(words[0]), number);
    if (!is_new) {
      return absl::InvalidArgumentError(
          fmt::format("{}: the same token is on line {}", place, first->second));
    }
    const Digest keyed = DigestOf(kFingerprintKey + words[0]);
    entries->push_back(
        {first->first, *std::move(grant),
         fmt::format("{}line {}, fingerprint {:02x}{:02x}{:02x}{:02x}", NameInComment(line), number,
                     keyed[0], keyed[1], keyed[2], keyed[3])});
  }
  if (entries->empty()) Log(LogLevel::kWarning, "{} has no token, so all are refused", path);
  const std::lock_guard lock(mutex_);
  entries_ = std::move(entries);
  return absl::OkStatus();
}

std::shared_ptr<const TokenFile::Entry> TokenFile::Find(std::string_view token) const {
  std::unique_lock lock(mutex_);
  const auto entries = entries_;
  lock.unlock();
  const Digest digest = DigestOf(token);
  const Entry* found = nullptr;
  for (const Entry& entry : *entries) {
    if (CRYPTO_memcmp(entry.digest.data(), digest.data(), digest.size()) == 0) found = &entry;
  }
  return found == nullptr ? nullptr : std::shared_ptr<const Entry>(entries, found);
}

absl::StatusOr<std::shared_ptr<const Grant>> TokenFile::Authenticate(std::string_view token) const {
  if (token.empty()) {
    missing_.Add();
    return absl::UnauthenticatedError("this server needs a token, and the request has none");
  }
  if (const auto entry = Find(token)) return std::shared_ptr<const Grant>(entry, &entry->grant);
  unknown_.Add();
  return absl::UnauthenticatedError("this server does not know the token");
}

std::string TokenFile::Describe(std::string_view token) const {
  if (token.empty()) return "none";
  const auto entry = Find(token);
  return entry == nullptr ? "unknown" : entry->description;
}

std::string TokenOfAuthorization(std::string_view value) {
  const size_t space = value.find(' ');
  if (space == std::string_view::npos) return "";
  const std::string scheme = absl::AsciiStrToLower(ToAbsl(value.substr(0, space)));
  const absl::string_view rest = absl::StripAsciiWhitespace(ToAbsl(value.substr(space)));
  if (scheme == "bearer" || scheme == "token") return std::string(rest);
  std::string user_and_password;
  if (scheme != "basic" || !absl::Base64Unescape(rest, &user_and_password)) return "";
  const size_t colon = user_and_password.find(':');
  return colon == std::string::npos ? "" : user_and_password.substr(colon + 1);
}

}  // namespace varve
