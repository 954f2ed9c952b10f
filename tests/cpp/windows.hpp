#pragma once

// What a user's file may have included first, with all its macros.
#include <windows.h>
