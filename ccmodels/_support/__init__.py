"""What every layer uses: warnings, wording, options, memory and parallel work."""
