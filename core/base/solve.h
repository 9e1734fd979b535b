#pragma once

#include "core/base/matrix.h"

namespace surestep {

// Replaces `vector` by matrix⁻¹ · vector, for a small row-major matrix, without allocation.
// `scratch` is as large as the matrix.
void solve_in_place(ConstSpan matrix, Span vector, Span scratch);

}  // namespace surestep
