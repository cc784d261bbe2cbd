// Sums, means and variances of integers, with the digits that PostgreSQL's own aggregates give.

#include "client/postgres/executor/rows.h"

#include "port/pg_bswap.h"
#include "utils/builtins.h"
#include "utils/numeric.h"

// PostgreSQL's numerics have digits of this base.
enum { kBase = 10000, kDecimalsPerDigit = 4 };

// Takes the first of some integers that have spaces between them, if it has at most 18 characters.
static bool TakeSmallInteger(VarveText* text, int64* integer) {
  const bool is_negative = text->data[0] == '-';
  size_t end = is_negative;
  for (*integer = 0; end < text->size && text->data[end] != ' '; ++end) {
    if (end == 18) return false;
    *integer = *integer * 10 + (text->data[end] - '0');
  }
  if (is_negative) *integer = -*integer;
  if (end < text->size) *text = (VarveText){text->data + end + 1, text->size - end - 1};
  return true;
}

static Numeric TakeInteger(VarveText* text) {
  int64 small = 0;
  if (TakeSmallInteger(text, &small)) return int64_to_numeric(small);
  char* const digits = pnstrdup(text->data, text->size);
  const size_t size = strcspn(digits, " ");
  digits[size] = '\0';
  if (size < text->size) *text = (VarveText){text->data + size + 1, text->size - size - 1};
  return DatumGetNumeric(DirectFunctionCall3(numeric_in, CStringGetDatum(digits),
                                             ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1)));
}

// Returns the position of the leading digit, and leaves only that digit.
static int TakeWeight(uint64* number) {
  int weight = 0;
  for (; *number >= kBase; *number /= kBase) ++weight;
  return weight;
}

// What numeric_div() gives, in a fraction of its time. Like that, it rounds to the number of places
// at which the quotient has at least 16 significant digits. The count is below 10^15.
static Datum Quotient(int64 sum, int64 count) {
  uint64 dividend = Abs(sum);
  uint64 divisor = count;
  int weight = TakeWeight(&dividend) - TakeWeight(&divisor);
  if (dividend <= divisor) --weight;
  const int places = Max(4 - weight, 0);
  // The binary form that numeric_recv() reads: four numbers, and then the digits.
  enum { kHead = 4, kMostDigits = 13 };
  uint64 whole = (uint64)Abs(sum) / count;
  uint64 rest = (uint64)Abs(sum) % count;
  // Rounding may carry into one more digit.
  const int whole_digits = 1 + TakeWeight(&(uint64){whole + 1});
  const int size = kHead + whole_digits + places;
  uint16 form[kHead + kMostDigits] = {size - kHead, whole_digits - 1, sum < 0 ? 0x4000 : 0,
                                      places * kDecimalsPerDigit};
  uint16* const digits = form + kHead;
  for (int i = whole_digits - 1; i >= 0; --i, whole /= kBase) digits[i] = whole % kBase;
  for (int i = kHead + whole_digits; i < size; ++i) {
    rest *= kBase;
    form[i] = rest / count;
    rest %= count;
  }
  for (int i = size - 1; 2 * rest >= (uint64)count && ++form[i] == kBase; --i) form[i] = 0;
  for (int i = 0; i < size; ++i) form[i] = pg_hton16(form[i]);
  StringInfoData bytes = {.data = (char*)form, .len = size * (int)sizeof(uint16)};
  return DirectFunctionCall3(numeric_recv, PointerGetDatum(&bytes), ObjectIdGetDatum(InvalidOid),
                             Int32GetDatum(-1));
}

static Numeric Times(Numeric a, Numeric b) { return numeric_mul_opt_error(a, b, NULL); }
static Numeric Minus(Numeric a, Numeric b) { return numeric_sub_opt_error(a, b, NULL); }

static int Sign(Numeric number) {
  return DatumGetInt32(DirectFunctionCall2(numeric_cmp, NumericGetDatum(number),
                                           NumericGetDatum(int64_to_numeric(0))));
}

// To as many places as the variance has. The spare ones keep it from being rounded twice.
static Datum RootOf(Datum variance) {
  const int32 scale = DatumGetInt32(DirectFunctionCall1(numeric_scale, variance));
  const Datum longer = DirectFunctionCall2(numeric_round, variance, Int32GetDatum(scale + 40));
  return DirectFunctionCall2(numeric_round, DirectFunctionCall1(numeric_sqrt, longer),
                             Int32GetDatum(scale));
}

bool FinishExactly(Source source, VarveText sums, Datum* result) {
  VarveText rest = sums;
  int64 small_count = 0;
  int64 small_sum = 0;
  if (source == kFromExactMean && TakeSmallInteger(&rest, &small_count) &&
      small_count < INT64CONST(1000000000000000) && TakeSmallInteger(&rest, &small_sum)) {
    *result = Quotient(small_sum, small_count);
    return true;
  }
  Numeric count = TakeInteger(&sums);
  Numeric sum = TakeInteger(&sums);
  if (source == kFromExactSum || source == kFromExactMean) {
    *result =
        NumericGetDatum(source == kFromExactSum ? sum : numeric_div_opt_error(sum, count, NULL));
    return true;
  }
  static const char kTwoToThe128[] = "340282366920938463463374607431768211456";
  Numeric carried =
      Times(TakeInteger(&sums), TakeInteger(&(VarveText){kTwoToThe128, strlen(kTwoToThe128)}));
  Numeric squares = numeric_add_opt_error(carried, TakeInteger(&sums), NULL);
  const bool is_of_sample = source == kFromExactVariance || source == kFromExactStddev;
  Numeric denominator = Times(count, Minus(count, int64_to_numeric(is_of_sample ? 1 : 0)));
  Numeric numerator = Minus(Times(count, squares), Times(sum, sum));
  if (Sign(denominator) == 0) return false;
  *result = NumericGetDatum(
      Sign(numerator) == 0 ? numerator : numeric_div_opt_error(numerator, denominator, NULL));
  if (source == kFromExactStddev || source == kFromExactPopulationStddev) *result = RootOf(*result);
  return true;
}
