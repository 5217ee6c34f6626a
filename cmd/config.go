package cmd

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func addConfigFlag(*pflag.FlagSet) {}

func applyConfig(*cobra.Command) error { return nil }
