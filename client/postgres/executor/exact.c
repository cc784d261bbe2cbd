// Sums, means and variances of integers, with the digits that PostgreSQL's own aggregates give.

#include "client/postgres/executor/rows.h"

#include "utils/builtins.h"
#include "utils/numeric.h"

// Reads the first of some integers that have spaces between them.
static Numeric TakeInteger(VarveText* text) {
  const char* const space = memchr(text->data, ' ', text->size);
  const VarveText digits = {text->data, space ? (size_t)(space - text->data) : text->size};
  if (space != NULL) *text = (VarveText){space + 1, text->size - digits.size - 1};
  if (digits.size > 18) {
    return DatumGetNumeric(DirectFunctionCall3(numeric_in,
                                               CStringGetDatum(pnstrdup(digits.data, digits.size)),
                                               ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1)));
  }
  const bool is_negative = digits.data[0] == '-';
  int64 integer = 0;
  for (size_t i = is_negative; i < digits.size; ++i)
    integer = integer * 10 + (digits.data[i] - '0');
  return int64_to_numeric(is_negative ? -integer : integer);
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
