#pragma once

#include "core/bounds/fit.h"
#include "core/io/files.h"

namespace surestep {

std::string fit_text(const Fit& fit);
// Checks every size and value, so that what it returns is safe to evaluate. `name` is for messages.
Fit parse_fit(std::string_view text, const std::string& name);

inline void write_fit(const Path& path, const Fit& fit) { write_file(path, fit_text(fit)); }
inline Fit read_fit(const Path& path) { return parse_fit(read_text(path), path.string()); }

}  // namespace surestep
