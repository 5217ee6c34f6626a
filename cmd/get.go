package cmd

import "github.com/spf13/cobra"

func (a *app) newGet() *cobra.Command { return nil }
