#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/matrix.h"

namespace surestep {

using Names = std::vector<std::string>;

std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);
// Splits at any of `separators` and drops empty pieces.
Names split(std::string_view text, std::string_view separators = " \t\r\n");
std::string join(const Names& pieces, std::string_view separator = ", ");
// The whole text as a number, whatever the locale. Accepts "inf", never "nan".
std::optional<double> parse_number(std::string_view text);
// The shortest text that reads back as the same number.
std::string exact_text(double value);
std::string exact_text(ConstSpan values);
std::string nearest_name(std::string_view name, const Names& candidates);
// User text cut to a length that suits a message.
std::string excerpt(std::string_view text);
// Safe as content or as a quoted attribute in HTML, SVG and MJCF.
std::string escape_markup(std::string_view text);

}  // namespace surestep
