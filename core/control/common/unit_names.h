#pragma once

namespace surestep {

inline const char* position_unit(bool slides) { return slides ? "m" : "rad"; }
inline const char* force_unit(bool slides) { return slides ? "N" : "N m"; }

}  // namespace surestep
