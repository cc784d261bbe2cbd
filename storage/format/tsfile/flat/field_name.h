// Apache's reader cannot find a field with a dot in its name, so Varve stores the dot as "%2E".
// A percent sign becomes "%25" only where it would otherwise start one of these two escapes.

#pragma once

#include <string>
#include <string_view>

namespace varve::tsfile {

std::string EscapeFieldName(std::string_view name);
std::string UnescapeFieldName(std::string_view stored);

}  // namespace varve::tsfile
