// LIKE patterns and PostgreSQL's regular expressions, in the syntax of RE2.

#include "client/postgres/planner/translate.h"

#include "catalog/pg_collation.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"

// Within these, the result stays below Varve's limits on a regular expression.
enum { kLongestPattern = 1000, kMostRepeats = 100 };

static void AppendLiteralByte(StringInfo regex, char byte) {
  if (ispunct((unsigned char)byte) && !IS_HIGHBIT_SET(byte)) appendStringInfoChar(regex, '\\');
  appendStringInfoChar(regex, byte);
}

static bool AppendLike(StringInfo regex, const char* pattern) {
  appendStringInfoChar(regex, '^');
  for (; *pattern != '\0'; ++pattern) {
    if (*pattern == '%' || *pattern == '_') {
      appendStringInfoString(regex, *pattern == '%' ? ".*" : ".");
      continue;
    }
    if (*pattern == '\\' && *++pattern == '\0') return false;
    AppendLiteralByte(regex, *pattern);
  }
  appendStringInfoChar(regex, '$');
  return true;
}

// Returns the position of the closing bracket, or null. Escapes and named classes are refused,
// since PostgreSQL takes their members from the locale.
static const char* SkipClass(const char* at) {
  at += at[1] == '^' ? 2 : 1;
  const size_t length = strcspn(at, "]\\[");
  return length > 0 && at[length] == ']' ? at + length : NULL;
}

// Returns the position of the closing brace, or null. Multiplies `repeats` by the greater bound.
static const char* SkipBound(const char* at, long* repeats) {
  long most = 1;
  for (int number = 0; number < 2 && (number == 0 || *at == ','); ++number) {
    const size_t digits = strspn(++at, "0123456789");
    // RE2 takes a bound with a leading zero for text.
    if (digits > 3 || (digits == 0 && number == 0) || (digits > 1 && *at == '0')) return NULL;
    if (digits > 0) most = Max(most, strtol(at, NULL, 10));
    at += digits;
  }
  *repeats *= most;
  return *at == '}' && *repeats <= kMostRepeats ? at : NULL;
}

// Whether the pattern has only what both syntaxes read in the same way.
static bool IsCommonRegex(const char* pattern) {
  bool can_repeat = false;
  long repeats = 1;
  for (const char* at = pattern; *at != '\0'; ++at) {
    const char first = *at;
    if (strchr("*+?{", first) != NULL) {
      if (!can_repeat) return false;
      if (first == '{') at = SkipBound(at, &repeats);
    } else if (first == '[') {
      at = SkipClass(at);
    } else if (first == '\\') {
      if (IS_HIGHBIT_SET(*++at) || !ispunct((unsigned char)*at)) return false;
    } else if (strncmp(at, "(?:", 3) == 0) {
      at += 2;
    }
    if (at == NULL) return false;
    can_repeat = strchr("*+?{(|^$", first) == NULL;
  }
  return true;
}

const char* TranslatePattern(Oid function, const char* pattern, bool* denies) {
  if (strlen(pattern) > kLongestPattern) return NULL;
  *denies = function == F_TEXTNLIKE || function == F_TEXTREGEXNE;
  StringInfo regex = makeStringInfo();
  // In PostgreSQL, "." and "_" match a line break too.
  appendStringInfoString(regex, "(?s)");
  if (function == F_TEXTLIKE || function == F_TEXTNLIKE)
    return AppendLike(regex, pattern) ? regex->data : NULL;
  if (function == F_STARTS_WITH) {
    appendStringInfoChar(regex, '^');
    for (; *pattern != '\0'; ++pattern) AppendLiteralByte(regex, *pattern);
    return regex->data;
  }
  if ((function != F_TEXTREGEXEQ && function != F_TEXTREGEXNE) || !IsCommonRegex(pattern))
    return NULL;
  // This raises PostgreSQL's own error for a pattern that is malformed.
  DirectFunctionCall2Coll(textregexeq, C_COLLATION_OID, CStringGetTextDatum(""),
                          CStringGetTextDatum(pattern));
  appendStringInfoString(regex, pattern);
  return regex->data;
}
