#pragma once

#include <stdexcept>

namespace surestep {

// A fault in what the user supplied. The message names the cause and, where there is one, the fix.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace surestep
