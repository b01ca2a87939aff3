#include "bindings/arrays.hpp"

namespace ogive::bindings {

void bind_random(py::module_&) {}

}  // namespace ogive::bindings
