package cmd

import "github.com/spf13/cobra"

func (a *app) newDiff() *cobra.Command { return nil }
