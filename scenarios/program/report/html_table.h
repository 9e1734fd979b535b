#pragma once

#include "core/base/text.h"

namespace surestep {

// The first row is the header. Columns that would be wider than the page go on in a further table,
// which repeats the first column and the method.
std::string table_html(const std::vector<Names>& rows);

}  // namespace surestep
